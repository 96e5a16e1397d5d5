"""A real broker behind a relay that can have it refuse one write, as a broker that is not yet the leader does."""

import contextlib
import socket
import threading
import time

from tests.support.broker import QUICK, LocalCluster, free_port

_PRODUCE = (0).to_bytes(2)  # a request begins with its kind
_HELD_SECONDS = 0.3  # for the client to make its next request


class RefusingBroker(contextlib.ExitStack):
    """Clients of `relayed` pass through the relay, and those of `servers` do not."""

    def __enter__(self):
        self.refused = []
        self._due = None
        listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.relayed, self._port, plain = f"127.0.0.1:{listener.getsockname()[1]}", free_port(), free_port()
        settings = QUICK | {
            "listeners": f"{{listeners}},RELAYED://127.0.0.1:{self._port}",
            "advertised.listeners": f"PLAINTEXT://127.0.0.1:{plain},RELAYED://{self.relayed}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,RELAYED:PLAINTEXT",
        }
        self.servers = self.enter_context(LocalCluster(settings=settings, ports=[plain])).servers
        _in_background(self._accept, listener)
        return self

    def refuse_next_write(self, topic):
        self._due = topic

    def _accept(self, listener):
        while True:
            client, broker = listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
            _in_background(self._pass_on, client, broker, self._spoiled)
            _in_background(self._pass_on, broker, client, bytes)

    def _pass_on(self, source, target, change):
        with source, source.makefile("rb") as frames:
            while length := frames.read(4):
                target.sendall(length + change(frames.read(int.from_bytes(length))))
            target.shutdown(socket.SHUT_WR)

    def _spoiled(self, request):
        """Under a name that the broker does not know, which gets an error that clients retry."""
        topic = self._due
        if not (topic and request.startswith(_PRODUCE) and topic.encode() in request):
            return request
        self._due = None
        self.refused.append(topic)
        time.sleep(_HELD_SECONDS)
        return request.replace(topic.encode(), topic.upper().encode(), 1)


def _in_background(function, *arguments):
    def until_closed():
        with contextlib.suppress(OSError):
            function(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
