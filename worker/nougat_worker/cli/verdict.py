"""`nougat-worker verdict`."""

import getpass
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nougat_worker.cli.options import Assignments, ConfigFile, configured
from nougat_worker.errors import UsageError
from nougat_worker.printable import printable

if TYPE_CHECKING:
    from nougat_worker.config.settings import Config
    from nougat_worker.incidents.stories import AlarmBook, Story
    from nougat_worker.kafka.tools.verdict_log import VerdictLog

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Say that something was a fault, normal or planned."
)

By = Annotated[str | None, typer.Option(metavar="NAME", help="Who says so. Default: your login name.")]


def _log(settings: "Config", *, creates: bool = False) -> "closing[VerdictLog]":
    from nougat_worker.kafka.tools.verdict_log import VerdictLog

    log = VerdictLog(settings, creates=creates)
    log.catch_up()
    return closing(log)


def _who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("This user has no name. Give --by.") from None


@app.command()
def add(
    word: Annotated[str, typer.Argument(metavar="fault|normal|planned")],
    alarm: Annotated[str | None, typer.Option(metavar="ID", help="Short for this alarm's key and span.")] = None,
    incident: Annotated[str | None, typer.Option(metavar="ID", help="Short for this incident's keys and span.")] = None,
    match: Annotated[str | None, typer.Option(metavar="GLOB", help="Over KEY, KEY/SERIES or FIELD=VALUE.")] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="By the samples' time.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Shown with later alarms of the same kind.")] = "",
    by: By = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Give a verdict, and print its id. It holds within seconds."""
    is_of_a_span = match is not None
    if [alarm, incident, match].count(None) != 2 or not is_of_a_span == (start is not None) == (end is not None):
        raise UsageError("Give one of --alarm, --incident, or --match with --from and --to.")
    settings = configured(config, assignments)
    from nougat_worker.cli.wording import counted, say
    from nougat_worker.engine.verdicts.verdict import new_verdict
    from nougat_worker.files.verdicts import read_time, require_dated
    from nougat_worker.incidents.judging import require_reach, verdict_on
    from nougat_worker.kafka.tools.recent_alarms import recent_alarms

    with _log(settings, creates=True) as log:
        book = recent_alarms(settings)
        if match is None:
            verdict = verdict_on(_stories(book, alarm, incident, settings), word, note, _who(by))
        else:
            span = read_time(start or "", settings.input, "--from"), read_time(end or "", settings.input, "--to")
            verdict = require_dated(new_verdict(word, [match], span, note, _who(by)), settings.input)
        reached = require_reach(verdict, book.stories())
        log.add([verdict])
    print(verdict.id)
    if reached or word != "planned":
        rest = ", so it teaches only keys that still have that span among their latest samples, or will" * (not reached)
        say(f"It covers {counted(reached, 'alarm')}{rest}.")


def _stories(book: "AlarmBook", alarm: str | None, incident: str | None, settings: "Config") -> "list[Story]":
    from nougat_worker.incidents.episodes import Lifetimes, episodes_of
    from nougat_worker.incidents.ranking import incidents_of

    if alarm is not None and (story := book.get(alarm)):
        return [book.get(story.ends or "") or story]
    for each in (
        incidents_of(episodes_of(book.stories(), 0, Lifetimes()), settings.incidents.page_above, 0) if incident else ()
    ):
        if incident in (each.id, *(page.id for page in each.pages)):
            return [episode.story for episode in each.episodes]
    raise UsageError("The alarms topic has no such id among its latest events. Give --match, --from and --to instead.")


@app.command("import")
def import_from(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV with the columns match, from, to, verdict and note.")
    ],
    by: By = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Give the verdicts of a file: all of them, or none if a row is wrong or too far back."""
    settings = configured(config, assignments)
    from nougat_worker.files.verdicts import read_verdicts, require_dated
    from nougat_worker.incidents.judging import require_reach
    from nougat_worker.kafka.tools.recent_alarms import recent_alarms

    verdicts = read_verdicts(file, settings.input, _who(by))
    with _log(settings, creates=True) as log:
        known, stories = {each.id for each in log.standing()}, recent_alarms(settings).stories()
        new = {each.id: each for each in verdicts if each.id not in known}
        for row, verdict in enumerate(verdicts, 1):
            try:
                if verdict.id in new:
                    require_reach(require_dated(verdict, settings.input), stories)
            except UsageError as error:
                raise UsageError(f"{file}, verdict {row}: {error}") from None
        log.add(list(new.values()))
    print(f"Gave {len(new):,} verdict(s); {len(verdicts) - len(new):,} held already.")


@app.command("list")
def list_all(
    as_csv: Annotated[
        bool, typer.Option("--csv", help="As `verdict import` and `detect --verdicts` read them.")
    ] = False,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """List the verdicts that hold, the oldest first."""
    with _log(configured(config, assignments)) as log:
        verdicts = log.standing()
    from nougat_worker.engine.events.score_lines import format_time
    from nougat_worker.files.verdicts import write_verdicts

    if as_csv:
        write_verdicts(sys.stdout, verdicts)
        return
    for each in verdicts:
        span = f"{format_time(each.start)} to {format_time(each.end)}"
        line = f"{each.id}  {each.word:<7}  {span}  {' '.join(each.match)}  by {each.by} at {each.given}  {each.note}"
        print(printable(line.rstrip()))


@app.command()
def remove(
    verdict_id: Annotated[str, typer.Argument(metavar="ID")],
    by: By = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Take a verdict back. Alarms that it ended stay ended."""
    with _log(configured(config, assignments)) as log:
        log.remove(verdict_id, _who(by))
    print("Removed.")
