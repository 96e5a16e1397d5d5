"""`nougat-worker console`."""

import contextlib
import logging
import signal
import time
from typing import Annotated

import typer

from nougat_worker.cli.options import Assignments, ConfigFile, configured
from nougat_worker.console import DEFAULT_ADDRESS

log = logging.getLogger(__name__)


def console(
    config: ConfigFile = None,
    assignments: Assignments = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the page.")] = DEFAULT_ADDRESS,
    verdicts: Annotated[bool, typer.Option("--verdicts", help="Let the page give and remove verdicts.")] = False,
    user_header: Annotated[
        str | None, typer.Option(metavar="NAME", help="The header in which an authenticating proxy names the user.")
    ] = None,
) -> None:
    """Serve a web page of the group's alarms and scores. It is read-only without --verdicts."""
    settings = configured(config, assignments)
    from nougat_worker.console.server import ConsoleServer
    from nougat_worker.console.watch import Watch
    from nougat_worker.kafka.tools.verdict_log import verdicts_topic

    if verdicts:
        verdicts_topic(settings)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(ConsoleServer(listen, takes_verdicts=verdicts, user_header=user_header)) as server,
    ):
        server.start([Watch(settings)])
        log.info("Serving the console on %s", server.url)
        if not server.is_loopback:
            log.warning("The console has no login: whoever can reach %s sees every key and value.", listen)
        while True:
            time.sleep(0.2)  # not signal.pause(), which misses a signal that another thread takes
