"""Commands that compute: analyze, indices and simulate."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.progress import progress_bar, rows_counted
from benchkit.conventions.names import is_subgroup
from benchkit.errors import InputError, plural
from benchkit.storage.csv_files import csv_bytes, spreadsheet_csv

if TYPE_CHECKING:
    from benchkit.api.results import Results
    from benchkit.engine.kept_fits import KeptFits
    from benchkit.study.file import StudySource


def analysed(
    study: "StudySource",
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    *,
    quiet: bool = False,
    kept: "KeptFits | None" = None,
) -> "Results":
    from benchkit.api import analysis
    from benchkit.results.rounds import require_room_for_results

    require_room_for_results(study := benchkit.load_study(study), out)
    with progress_bar("Indicators") as progress, rows_counted():
        results = analysis.analysed(study, None, jobs, scheduler, progress, kept=kept)
    results.save(out)
    if not quiet:
        common.warn(results.warnings, f"Each indicator's own figures are in {out / 'manifest.json'}.")
    count = sum(not is_subgroup(name) for name in set(results.tables["verdicts"]["indicator"]))
    print(f"Analysed {plural(count, 'indicator')} in {plural(len(results.unit_names()), 'centre')}: {out}")
    return results


def analyze(
    study: common.Study, out: common.Folder, jobs: common.Jobs = None, scheduler: common.Scheduler = None
) -> None:
    """Fit every indicator and write the results bundle."""
    common.finish(analysed(study, out, jobs, scheduler).failures)


def indices(
    table: Annotated[list[Path], typer.Argument(metavar="TABLE", help="One or more aggregated tables.")],
    reference: Annotated[str, typer.Option(help="The group to compare with.", metavar="GROUP")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.", metavar="FILE")],
    reference_period: Annotated[str | None, typer.Option(help="Compare every period with this one.")] = None,
    unknown_stage: Annotated[str, typer.Option(help="exclude, own_stage or denominator.")] = "exclude",
    stages: Annotated[str | None, typer.Option(help="Another scale, from mild to severe: a,b,c")] = None,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    separator: common.Separator = None,
    decimal: common.Decimal = None,
    header_row: common.HeaderRow = None,
) -> None:
    """The six stage-based indices, from an aggregated table."""
    from benchkit.engine.indices.definitions import INDICES
    from benchkit.storage.output import write_files

    reading = common.given(sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, header_row=header_row)
    scale = [name.strip() for name in stages.split(",")] if stages else None
    with warnings.catch_warnings(record=True) as notices:
        found = benchkit.benchmark_indices(
            table, reference, reference_period=reference_period, unknown_stage=unknown_stage, stages=scale, **reading
        )
    common.tell("Warning", [str(notice.message) for notice in notices])
    write_files(out.parent, {out.name: csv_bytes(found)})
    print(f"Wrote the indices of {plural(len(found) // len(INDICES), 'group')}: {out}")


def simulate(
    study: common.Study,
    indicator: Annotated[str, typer.Option(help="A binary or survival indicator.", metavar="ID")],
    out: common.Folder,
    replicates: Annotated[int, typer.Option(help="Of each scenario.")] = 1000,
    effects: Annotated[
        list[str] | None, typer.Option(help="A scenario: normal, gamma, two_group or none. Repeat for more.")
    ] = None,
    event_rate: Annotated[float | None, typer.Option(help="In place of the fitted rate.")] = None,
    center_sd: Annotated[float | None, typer.Option(help="In place of the fitted spread of centre effects.")] = None,
    formats: Annotated[str, typer.Option("--format", help="Any of html,pdf,ipynb.")] = "html",
    template: Annotated[Path | None, typer.Option(help="Your own notebook.", metavar="FILE")] = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
) -> None:
    """Try every method on data redrawn from your own study."""
    from benchkit.publish.batch import chosen_formats, simulation_report
    from benchkit.storage.output import SIMULATION, Output

    Output(out, SIMULATION).require_room()
    wanted = chosen_formats(formats, ("html", "pdf", "ipynb"))
    changes = common.given(event_rate=event_rate, center_sd=center_sd, jobs=jobs, scheduler=scheduler)
    with progress_bar("Replicates") as progress:
        simulation = benchkit.simulate(
            study, indicator, replicates=replicates, effects=effects or (), progress=progress, **changes
        )
    simulation.save(out)
    common.tell("Warning", simulation.settings["notes"])
    common.finish(simulation_report(simulation, out, wanted, template))
    print(f"Wrote {out / f'simulation.{wanted[0]}'}, with its tables beside it.")


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier results.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later results.")],
    out: Annotated[Path | None, typer.Option(help="Also write the units' changes as CSV.", metavar="FILE")] = None,
) -> None:
    """What changed between two results: flags, moves, signals, the study and the data."""
    from benchkit.storage.output import write_files

    if out and out.suffix.lower() != ".csv":
        raise InputError(f"'{out}' must end in .csv.")
    changes = benchkit.compare(old, new)
    print(changes)
    if out:
        write_files(out.parent, {out.name: spreadsheet_csv(changes.units)})
