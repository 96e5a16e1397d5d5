"""The `nougat-worker` command."""

import os
import sys
from typing import Annotated

import typer

from nougat_worker.cli import bridge, state, verdict
from nougat_worker.cli.check.command import check
from nougat_worker.cli.console import console
from nougat_worker.cli.demo import demo
from nougat_worker.cli.detect.command import detect
from nougat_worker.cli.feed.command import feed
from nougat_worker.cli.notify import notify
from nougat_worker.cli.run.command import run
from nougat_worker.errors import NougatError
from nougat_worker.printable import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, and so payloads and passwords
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
app.command()(run)
app.command()(detect)
app.command()(demo)
app.command()(feed)
app.command()(check)
app.command()(console)
app.command()(notify)
app.add_typer(state.app, name="state")
app.add_typer(verdict.app, name="verdict")
app.add_typer(bridge.app, name="bridge")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("nougat-worker"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Tells you, key by key, when a stream's distribution has changed."""


def main() -> None:
    # Nothing here gains from threaded linear algebra, and its idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="nougat-worker")
    except NougatError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
