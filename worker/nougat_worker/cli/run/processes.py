"""Runs one worker in this process, or several in processes of their own, behind one monitoring endpoint."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from typing import NoReturn

import msgspec

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.errors import NougatError
from nougat_worker.kafka.client.properties import user_properties
from nougat_worker.kafka.status import Status
from nougat_worker.monitoring.logs import configure_logging

# After `checkpoint.handover`: for the last commit, and for leaving the group.
EXIT_MARGIN_SECONDS = 8.0

log = logging.getLogger(__name__)


def run_workers(config: Config, count: int) -> NoReturn:
    """Raises UsageError before anything has started. After that, failures are logged and end the process."""
    topic_names(config)
    user_properties(config)
    if config.input.traits.is_protobuf or config.input.traits.is_otlp:
        from nougat_worker.formats.decoding import RecordDecoder

        RecordDecoder(config.input)  # or a missing extra or descriptor would show only at the first record
    statuses = [Status(time.monotonic()) for _ in range(count)]
    stop = _Stop(config)
    if config.http.listen is not None:
        from nougat_worker.monitoring.endpoint import serve

        server = serve(config.http.listen, lambda: statuses, 1 / config.detector.false_alarm_every)
        log.info("Serving /metrics, /healthz and /readyz on %s", server.url.rstrip("/"))
    if count == 1:
        _exit(_work(config, stop, lambda status: statuses.__setitem__(0, status)))
    _exit(_supervise(config, stop, statuses))


class _Stop:
    """Turns SIGTERM and SIGINT into a request to stop, with a deadline that holds even if the loop is stuck."""

    def __init__(self, config: Config) -> None:
        self._seconds = config.checkpoint.handover_seconds + EXIT_MARGIN_SECONDS
        self._action: Callable[[], None] = lambda: None
        self._requested = threading.Event()
        # Python runs handlers only between the main thread's own steps, and a client call may hold that thread.
        self._signals, self._wake = socket.socketpair()  # Windows takes no pipe here
        self._wake.setblocking(False)
        signal.set_wakeup_fd(self._wake.fileno())
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        threading.Thread(target=self._await_signal, name="signals", daemon=True).start()

    def on_request(self, action: Callable[[], None]) -> None:
        self._action = action
        if self._requested.is_set():
            action()

    def _await_signal(self) -> None:
        self._signals.recv(1)
        self._requested.set()
        self._action()
        time.sleep(self._seconds)
        stack = traceback.extract_stack(sys._current_frames()[threading.main_thread().ident or 0])
        log.error(
            "The worker did not stop within %g s. Its next owner replays what was not saved. It was in: %s",
            *(self._seconds, " > ".join(f"{frame.name}:{frame.lineno}" for frame in stack[-6:])),
        )
        _exit(1)


def _work(config: Config, stop: _Stop, report: Callable[[Status], None]) -> int:
    from nougat_worker.cli.compiling import announce_compiling
    from nougat_worker.cli.tuning import tune_process
    from nougat_worker.kafka.worker import Worker

    def stop_worker() -> None:
        worker.stop()
        if worker.is_compiling:
            log.info("Stopped before joining the group.")
            _exit(0)

    tune_process()
    announce_compiling(log.info)
    try:
        worker = Worker(config, report)
        stop.on_request(stop_worker)
        worker.run()
    except NougatError as error:
        log.error("%s", error)
        return error.exit_code
    except Exception:
        log.exception("The worker met a fault of its own. Nothing uncommitted was published; please report this.")
        return 1
    return 0


def _supervise(config: Config, stop: _Stop, statuses: list[Status]) -> int:
    """When one process ends, all do: whatever restarts `run` then brings back a whole set."""
    context = multiprocessing.get_context("spawn")
    children = {}
    for number in range(len(statuses)):
        ours, theirs = context.Pipe(duplex=False)
        child = context.Process(target=_child, args=(msgspec.json.encode(config), number, theirs))
        child.start()
        theirs.close()
        children[ours] = number, child
    everyone = [child for _, child in children.values()]

    def stop_all() -> None:
        for child in everyone:
            child.terminate()

    stop.on_request(stop_all)
    worst = 0
    while children:
        for pipe in children.keys() & set(wait(list(children))):
            number, child = children[pipe]
            try:
                statuses[number] = pipe.recv()
            except (EOFError, OSError):
                del children[pipe]
                child.join()
                # One that was signalled before it had set up its handler had nothing to save.
                if child.exitcode and child.exitcode != -signal.SIGTERM:
                    log.error("Process %d ended with status %d, so the others stop too.", number, child.exitcode)
                    worst = max(worst, child.exitcode, 1)
                stop_all()
    return worst


def _child(settings: bytes, number: int, pipe: "Connection[Status, Status]") -> NoReturn:
    config = msgspec.json.decode(settings, type=Config)
    if instance := config.kafka.get("group.instance.id"):
        config = msgspec.structs.replace(config, kafka=config.kafka | {"group.instance.id": f"{instance}-{number}"})
    configure_logging(config.log, number)
    stop = _Stop(config)

    def report(status: Status) -> None:
        try:
            pipe.send(status)
        except OSError:
            signal.raise_signal(signal.SIGTERM)  # the parent is gone

    _exit(_work(config, stop, report))


def _exit(code: int) -> NoReturn:
    """Skips the clients' destructors, which can wait on a broker that is gone."""
    sys.stderr.flush()
    os._exit(code)
