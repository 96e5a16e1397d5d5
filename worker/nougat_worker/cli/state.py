"""`nougat-worker state`."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nougat_worker.cli import state_transfer
from nougat_worker.cli.options import Assignments, ConfigFile, configured
from nougat_worker.errors import NougatError, UsageError
from nougat_worker.printable import printable

if TYPE_CHECKING:
    from nougat_worker.kafka.tools.state_store import StateStore

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Inspect, copy or forget the group's checkpoints.")

Key = Annotated[str, typer.Argument(metavar="KEY", help="The key, as events spell it.")]
Series = Annotated[str | None, typer.Option(metavar="NAME", help="Just this series of the key.")]

_ROW = "{:<10} {:>10} {:>12} {:>8}  {:<28} {}"
_NOT_FOUND = "The group has no state for that key. `nougat-worker state list` shows those that it has."


def _store(config: Path | None, assignments: list[str] | None) -> "closing[StateStore]":
    settings = configured(config, assignments)
    from nougat_worker.cli.compiling import announce_compiling
    from nougat_worker.kafka.tools.state_store import StateStore

    announce_compiling()
    return closing(StateStore(settings))


@app.command("list")
def list_keys(
    config: ConfigFile = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="JSON Lines in place of a table.")] = False,
) -> None:
    """List the keys that have a checkpoint."""
    with _store(config, assignments) as store:
        if not as_json:
            print(_ROW.format("PHASE", "SAMPLES", "OFFSET", "BYTES", "PARTITION", "KEY"))
        for each in store.describe():
            name = each["key"] + (f"/{each['series']}" if "series" in each else "")
            numbers = each.get("samples", "-"), each.get("offset", "-"), each["bytes"]
            row = _ROW.format(each["phase"], *numbers, f"{each['topic']}/{each['partition']}", printable(name))
            print(json.dumps(each) if as_json else row)


@app.command()
def show(key: Key, series: Series = None, config: ConfigFile = None, assignments: Assignments = None) -> None:
    """Show a key's last checkpoint, as one line of JSON for each of its detectors."""
    with _store(config, assignments) as store:
        found = [each for each in store.describe(key) if series in (None, each.get("series"))]
    if not found:
        raise NougatError(_NOT_FOUND)
    for each in found:
        print(json.dumps(each))


@app.command()
def reset(
    key: Annotated[str | None, typer.Argument(metavar="[KEY]", help="The key to forget.")] = None,
    series: Series = None,
    everything: Annotated[bool, typer.Option("--all", help="Forget every key.")] = False,
    rewind: Annotated[bool, typer.Option("--rewind", help="With --all: begin again at `input.start`.")] = False,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Forget a key, or everything. The group must be stopped."""
    if everything == (key is not None) or (rewind and not everything) or (everything and series is not None):
        raise UsageError("Give either a KEY, perhaps with --series, or --all, perhaps with --rewind.")
    with _store(config, assignments) as store:
        count = store.forget_all(rewind=rewind) if key is None else store.forget(key, series)
    if key is not None and not count:
        raise NougatError(_NOT_FOUND)
    print(f"Forgot {count} detector(s)." + (" The input will be read again from `input.start`." if rewind else ""))


app.command("export")(state_transfer.export)
app.command("import")(state_transfer.import_from)
app.command("move")(state_transfer.move)
