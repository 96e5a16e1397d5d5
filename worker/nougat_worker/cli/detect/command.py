"""`nougat-worker detect`."""

from pathlib import Path
from typing import Annotated

import typer

from nougat_worker.cli.file_input.options import Decimal, Encoding, InputFile
from nougat_worker.cli.options import Assignments, ConfigFile, configured
from nougat_worker.cli.tuning import tune_process


def detect(
    file: InputFile,
    config: ConfigFile = None,
    assignments: Assignments = None,
    scores: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the score events here.")] = None,
    incidents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the incidents here, the strongest first.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw signals, scores and alarms here: PNG, SVG or PDF.")
    ] = None,
    save_state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what the keys have learned here, for `state import`.")
    ] = None,
    verdicts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Follow the verdicts in this CSV, and measure the alarms by them."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say what became of each finding, and by which rule, on standard error.")
    ] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Find the changes in a file. Alarms go to standard output as JSON Lines, a summary to standard error."""
    settings = configured(config, assignments)
    tune_process()
    from nougat_worker.cli.compiling import announce_compiling
    from nougat_worker.cli.file_input.opening import open_file

    announce_compiling()
    with open_file(file, settings, encoding, decimal) as source:
        from nougat_worker.cli.detect.backtest import Files, detect_in

        detect_in(source, settings, Files(scores, incidents, plot, save_state), explain, verdicts)
