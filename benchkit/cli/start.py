"""Commands for getting started: demo, workbench, init and check."""

from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.analysis import analysed
from benchkit.cli.progress import rows_counted
from benchkit.cli.reports import reported
from benchkit.errors import InputError, plural


def demo(
    out: common.Folder = Path("benchkit-demo"),
    jobs: common.Jobs = None,
    reports: Annotated[bool, typer.Option(help="--no-reports stops after the analysis.")] = True,
    audit: Annotated[bool, typer.Option("--audit", help="Show an audit's whole year instead, in DIR/audit.")] = False,
) -> None:
    """Make a synthetic registry, its results and a few reports."""
    from benchkit.procare.pack import DEMO_UNITS, write_demo

    if audit:
        from benchkit.procare.audit_demo import run_audit

        run_audit(out / "audit", ["html", "pdf"], jobs, print)
        print("The data are synthetic.")
        return
    results = analysed(write_demo(out), out / "results", jobs, None, quiet=True)
    if not reports:
        return
    index = reported(
        results, out / "reports", by=["overview", "region", "center"], only=DEMO_UNITS, formats="html,pdf", jobs=jobs
    )
    print("\nThe data are synthetic. Open these in a browser; each has a PDF beside it:")
    for row in index[index["format"] == "html"].itertuples():
        print(f"  {out / 'reports' / row.path}")
    print(f'\nServe the live app:  benchkit serve "{out / "results"}"')
    print(f'Every hospital:      benchkit report "{out / "results"}" --out "{out / "reports"}"')
    print(f'The public site:     benchkit publish "{out / "results"}" --out "{out / "site"}"')
    print("The workbench:       benchkit workbench")


def workbench(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A patient file, or a study.")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8866, or a free one]")] = None,
    browser: Annotated[bool, typer.Option(help="--no-browser only prints the address.")] = True,
) -> None:
    """From a patient file to reports in the browser, with no code."""
    from benchkit.jupyter.alone import serve_workbench

    serve_workbench(file, port, open_browser=browser)


def init(
    data: Annotated[Path | None, typer.Argument(metavar="DATA", help="The patient file.")] = None,
    out: Annotated[Path, typer.Option(help="The study file to write.", metavar="FILE")] = Path("study.toml"),
    center: Annotated[str | None, typer.Option(help="The column that names the hospital.")] = None,
    pack: Annotated[str | None, typer.Option(help="Start from an indicator set: procare.")] = None,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    separator: common.Separator = None,
    decimal: common.Decimal = None,
    header_row: common.HeaderRow = None,
) -> None:
    """Draft a commented study file from a data file."""
    from benchkit.data.drafting.study_text import draft_study
    from benchkit.data.formats.reader import read_table
    from benchkit.procare.pack import proposals_text, study_text
    from benchkit.storage import files
    from benchkit.storage.output import require_new, write_new
    from benchkit.storage.permissions import Readers
    from benchkit.study.file import read_options

    require_new(out)
    if pack not in (None, "procare") or not (pack or data):
        raise InputError("Give a data file, or --pack procare, or both.")
    settings = common.given(sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, header_row=header_row)
    path = files.relative(data, out.parent) if data else "patients.csv"
    table = read_table(data, read_options(settings)) if data else None
    if table is not None and not pack:
        text = draft_study(table, path, center)
    else:
        text = study_text(path, center or "hospital", settings) + (proposals_text(table) if table is not None else "")
    write_new(out, text.encode(), Readers.ANYONE)
    print(f"Wrote {out}. Read it, then run: benchkit check {out}")
    if pack:
        print("Where your columns or codes are not the pack's, match them under [data.match], or in the workbench.")


def check(
    study: common.Study, strict: Annotated[bool, typer.Option("--strict", help="Exit 2 for warnings too.")] = False
) -> None:
    """List every problem of a study and its data."""
    with rows_counted():
        problems = benchkit.check(study)
    errors, warnings = (
        [problem.message for problem in problems if problem.severity == kind] for kind in ("error", "warning")
    )
    common.tell("Error", errors)
    common.tell("Warning", warnings)
    print(f"{plural(len(errors), 'error')}, {plural(len(warnings), 'warning')}.")
    raise typer.Exit(2 if errors or (strict and warnings) else 0)
