"""The commands that start a study, or its next round."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.analysis import analysed
from benchkit.cli.progress import rows_counted
from benchkit.cli.reports import reported
from benchkit.errors import InputError, listing, plural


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
    database: Annotated[
        str | None, typer.Option(help="The variable that holds a database's address.", metavar="NAME")
    ] = None,
    query: common.Query = None,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    separator: common.Separator = None,
    decimal: common.Decimal = None,
    header_row: common.HeaderRow = None,
) -> None:
    """Draft a commented study file from a data file or a query."""
    from benchkit.data.assembly.study_table import queried
    from benchkit.data.drafting.study_text import draft_study
    from benchkit.data.formats.reader import read_table
    from benchkit.procare.pack import proposals_text, study_text
    from benchkit.storage import files
    from benchkit.storage.output import require_new, write_new
    from benchkit.storage.permissions import Readers
    from benchkit.study.data import variable_name
    from benchkit.study.file import read_options

    require_new(out)
    if pack not in (None, "procare") or not (pack or data or query):
        raise InputError("Give a data file, or --database with --query, or --pack procare.")
    if bool(database) != bool(query) or (query and (data or pack)):
        raise InputError("--database and --query go together, in place of a data file or a pack.")
    settings = common.given(sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, header_row=header_row)
    path = files.relative(data, out.parent) if data else "patients.csv"
    table = read_table(data, read_options(settings)) if data else None
    if database and query:
        keys = {"database": database, "query": query}
        text = draft_study(queried(variable_name(database), query, "The query", read_options(settings)), keys, center)
    elif table is not None and not pack:
        text = draft_study(table, path, center)
    else:
        text = study_text(path, center or "hospital", settings) + (proposals_text(table) if table is not None else "")
    write_new(out, text.encode(), Readers.ANYONE)
    print(f"Wrote {out}. Read it, then run: benchkit check {out}")
    if pack:
        print("Where your columns or codes are not the pack's, match them under [data.match], or in the workbench.")


def check(
    study: common.Study,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 2 for warnings too.")] = False,
    each: Annotated[bool, typer.Option("--each", help="Give a warning for each indicator that has it.")] = False,
) -> None:
    """List every problem of a study and its data."""
    with rows_counted():
        problems = benchkit.check(study)
    errors, warnings = (
        [problem.message for problem in problems if problem.severity == kind] for kind in ("error", "warning")
    )
    common.tell("Error", errors)
    if each:
        common.tell("Warning", warnings)
    else:
        common.warn(warnings, "--each gives every indicator's own figures.")
    print(f"{plural(len(errors), 'error')}, {plural(len(warnings), 'warning')}.")
    raise typer.Exit(2 if errors or (strict and warnings) else 0)


def next_export(
    study: common.Study,
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="The new export. A query is asked again.")
    ] = None,
    query: common.Query = None,
    previous: Annotated[
        Path | None, typer.Option(help="The last results. [default: those in the study's output folder]", metavar="DIR")
    ] = None,
    add: Annotated[
        bool | None,
        typer.Option(
            "--add/--replace", help="Whether it joins the study's files. [default: it replaces a single file]"
        ),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(help="The new counts for case ascertainment.", metavar="FILE", exists=True)
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what differs.")] = False,
) -> None:
    """Say what differs in a new export, keep the last results, and start a new round with both."""
    from benchkit.api.next_export import last_export
    from benchkit.conventions.names import MANIFEST
    from benchkit.data.assembly.study_table import read_files
    from benchkit.data.export_profile import profile_of
    from benchkit.results.export_changes import export_changes
    from benchkit.results.rounds import keep, move_on
    from benchkit.storage import files
    from benchkit.study.editing import editable_text, with_settings

    loaded = benchkit.load_study(study)
    if bool(data) == bool(loaded.data.query) or (query and data):
        raise InputError("Give the new export for a study of files; and for one of a query, nothing or --query.")
    has_several = len(loaded.data.paths) > 1 or any(set(path) & set("*?") for path in loaded.data.paths)
    if has_several and add is None and not dry_run:
        raise InputError(
            f"The study reads several files: {listing(loaded.data.paths)}. Give --add to read '{data}' with them, or "
            "--replace to read it alone."
        )
    if reference and not loaded.data.ascertainment:
        raise InputError("--reference needs [data.ascertainment] in the study, which names its columns.")
    paths = (
        list(dict.fromkeys([*(loaded.data.paths if add else []), files.relative(data, study.parent)])) if data else []
    )
    source = {"path": paths} if paths else {"query": query or loaded.data.query}
    if (
        previous is None
        and loaded.publish.folder
        and (loaded.locate(loaded.publish.folder) / "results" / MANIFEST).is_file()
    ):
        previous = loaded.locate(loaded.publish.folder)
    together = loaded.model_copy(update={"data": loaded.data.model_copy(update=source)})
    last = last_export(loaded, benchkit.load_results(previous) if previous else None)
    print(export_changes(together, last, profile_of(together, read_files(together))))
    if dry_run:
        print(f"{study} is unchanged.")
        return
    text = editable_text(study)
    settings = tomllib.loads(text)
    if kept := previous and keep(previous):
        print(f"The last results are kept in {kept}, and the reports will say what has changed since.")
    else:
        common.tell("Warning", ["No last results were given, so [report] previous stays as it is. See --previous."])
    last_results, counts = (files.relative(path, study.parent) if path else None for path in (kept, reference))
    settings["data"] |= common.given(query=query)
    move_on(settings, loaded, paths, last_results, counts)
    files.write_whole(study, with_settings(text, settings).encode())
    if loaded.data.ascertainment and not reference:
        print(
            f"The counts in {loaded.data.ascertainment.path} are the last round's, and are not used until they change."
        )
    print(
        f"{study} now reads {listing(paths, 20) or 'its query'}. Mend anything that differs, then run: benchkit check "
        f"{study}"
    )
