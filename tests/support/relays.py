"""Real brokers behind relays on loopback, which delay each direction as a network does."""

import contextlib
import queue
import socket
import threading
import time

from tests.support.broker import QUICK, LocalCluster, free_port


class RelayedCluster(contextlib.ExitStack):
    """Clients of `relayed` pass through the relays, and those of `servers` do not."""

    def __init__(self, brokers=1, settings=QUICK, round_trip=0.0):
        super().__init__()
        self.round_trip = round_trip  # seconds; it may be changed at any time
        self._brokers, self._settings = brokers, settings

    def __enter__(self):
        listeners = [self.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(self._brokers)]
        outer = [f"127.0.0.1:{each.getsockname()[1]}" for each in listeners]
        inner, plain = ([free_port() for _ in listeners] for _ in range(2))
        own = [
            {
                "listeners": f"{{listeners}},RELAYED://127.0.0.1:{inner[node]}",
                "advertised.listeners": f"PLAINTEXT://127.0.0.1:{plain[node]},RELAYED://{outer[node]}",
                "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,RELAYED:PLAINTEXT",
            }
            for node in range(self._brokers)
        ]
        self.cluster = self.enter_context(LocalCluster(settings=self._settings, ports=plain, own_settings=own))
        self.servers, self.relayed = self.cluster.servers, ",".join(outer)
        for listener, port in zip(listeners, inner, strict=True):
            _in_background(self._accept, listener, port)
        return self

    def on_request(self, request):
        return request

    def _accept(self, listener, port):
        while True:
            _in_background(self._connect, listener.accept()[0], port)

    def _connect(self, client, port):
        with client, socket.create_connection(("127.0.0.1", port)) as broker:
            for each in (client, broker):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ended = threading.Event()
            for source, target, change in ((client, broker, self.on_request), (broker, client, bytes)):
                under_way = queue.SimpleQueue()
                _in_background(self._take, source, under_way)
                _in_background(self._deliver, under_way, target, change, ended)
            ended.wait()
            for each in (client, broker):
                with contextlib.suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

    def _take(self, source, under_way):
        try:
            with source.makefile("rb") as frames:
                while length := frames.read(4):
                    frame = frames.read(int.from_bytes(length))
                    under_way.put((time.monotonic() + self.round_trip / 2, length, frame))
        finally:
            under_way.put(None)

    def _deliver(self, under_way, target, change, ended):
        try:
            for due, length, frame in iter(under_way.get, None):
                time.sleep(max(due - time.monotonic(), 0))
                target.sendall(length + change(frame))
        finally:
            ended.set()


def _in_background(function, *arguments):
    def until_closed():
        with contextlib.suppress(OSError):
            function(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
