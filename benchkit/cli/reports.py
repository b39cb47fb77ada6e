"""The commands that write for readers: reports, case lists, mail and the public site."""

import datetime
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.analysis import analysed
from benchkit.cli.progress import progress_bar
from benchkit.errors import InputError, listing, plural

if TYPE_CHECKING:
    import pandas as pd

By = Annotated[
    list[str] | None,
    typer.Option(help="center, region, another level, or overview. Repeat for more. [default: center]"),
]
Only = Annotated[list[str] | None, typer.Option(help="Just this unit. Repeat for more.", metavar="ID")]
USUAL_FORMATS = "html,ipynb"
_FORMATS = "Any of html,pdf,docx,pptx,xlsx,ipynb."
Formats = Annotated[str, typer.Option("--format", help=_FORMATS)]
ReferenceDocs = Annotated[
    list[Path] | None,
    typer.Option(
        "--reference-doc", help="A Word or PowerPoint file whose styles to take. Repeat for both.", metavar="FILE"
    ),
]
Template = Annotated[Path | None, typer.Option(help="Your own notebook.", metavar="FILE")]
Warm = Annotated[
    bool | None,
    typer.Option(
        "--warm-kernels/--fresh-kernels", help="Reuse kernels. [default: for built-in templates]", show_default=False
    ),
]
Timeout = Annotated[float, typer.Option(min=1, help="Seconds that one report may take.")]


def reported(results: Any, out: Path, **options: Any) -> "pd.DataFrame":
    if (register := options.get("register")) and register.suffix == ".json" and not register.is_file():
        common.tell("Warning", [f"The register '{register}' was not found, so the reports show no follow-up."])
    with progress_bar("Reports") as progress:
        index = benchkit.report(results, out, progress=progress, **common.given(**options))
    _tell_of(index, out)
    return index


def _tell_of(index: "pd.DataFrame", out: Path) -> None:
    failed = index[index["status"] != "ok"]
    common.tell("Warning", index.attrs["warnings"])
    print(f"{plural(len(index) - len(failed), 'file')} ready: {out / 'index.csv'}")
    common.finish(
        [f"{row.path}: {row.status.removeprefix('failed: ')}" for row in failed.itertuples()], str(out / "index.csv")
    )


def report(
    results: common.Bundle,
    out: common.Folder,
    by: By = None,
    only: Only = None,
    formats: Formats = USUAL_FORMATS,
    template: Template = None,
    warm_kernels: Warm = None,
    timeout: Timeout = 600,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    reference_docs: ReferenceDocs = None,
    register: common.RegisterFile = None,
) -> None:
    """Write a report for every unit of a level."""
    choices = {
        "by": by or None,
        "only": only,
        "formats": formats,
        "template": template,
        "reference_docs": reference_docs,
        "register": register,
    }
    reported(results, out, **choices, warm_kernels=warm_kernels, timeout=timeout, jobs=jobs, scheduler=scheduler)


def run(
    study: common.Study,
    out: Annotated[Path | None, typer.Option(help="The folder to write. [default: the study's]", metavar="DIR")] = None,
    by: By = None,
    only: Only = None,
    formats: Annotated[
        str | None, typer.Option("--format", help=f"{_FORMATS} [default: the study's, or html,ipynb]")
    ] = None,
    template: Template = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    again: Annotated[bool, typer.Option("--again", help="Analyze even if nothing has changed.")] = False,
    provisional_until: Annotated[
        datetime.datetime | None, common.date_option("Make a preview, to reply to by then.")
    ] = None,
    preview: Annotated[Path | None, typer.Option(help="Say what changed since these results.", metavar="DIR")] = None,
    register: common.RegisterFile = None,
) -> None:
    """Analyze, then report: DIR/results and DIR/reports. What is up to date is kept."""
    from benchkit.api.unchanged import LastAnalysis
    from benchkit.data.formats.reader import hashing_once
    from benchkit.publish.batch import chosen_formats
    from benchkit.storage import files
    from benchkit.storage.output import REPORTS, Output

    loaded = benchkit.load_study(study)
    options: dict[str, object] = {"provisional_until": provisional_until and provisional_until.date()}
    options |= {"preview": preview and files.relative(preview, study.parent)}
    loaded = loaded.model_copy(update={"report": loaded.report.model_copy(update=common.given(**options))})
    register = register or (loaded.locate(loaded.publish.register_file) if loaded.publish.register_file else None)
    if not (out := out or (loaded.locate(loaded.publish.folder) if loaded.publish.folder else None)):
        raise InputError("Give the folder to write with --out, or as folder in the study's [publish].")
    formats, by = ",".join(chosen_formats(formats or loaded.publish.formats or USUAL_FORMATS)), by or loaded.publish.by
    Output(out / "reports", REPORTS).require_room()
    with hashing_once():
        last = LastAnalysis(loaded, out / "results")
        if results := None if again else last.if_unchanged():
            common.tell("Warning", results.warnings, str(out / "results" / "manifest.json"))
            print(f"The study and its data are unchanged, so the results are kept: {out / 'results'}")
        else:
            last.fits.recalls = not again
            results = analysed(loaded, out / "results", jobs, scheduler, kept=last.fits)
            last.remember()
    reported(
        results,
        out / "reports",
        by=by or None,
        only=only,
        formats=formats,
        template=template,
        jobs=jobs,
        scheduler=scheduler,
        register=register or out,
    )
    common.finish(results.failures)


def template(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="center, region, overview, letter, site, simulation or workbench.")
    ],
    out: Annotated[Path | None, typer.Option(help="[default: NAME.ipynb]", metavar="FILE")] = None,
) -> None:
    """Copy a template notebook, to add to it."""
    from benchkit.publish import templates
    from benchkit.storage.output import write_new
    from benchkit.storage.permissions import Readers

    out = out or Path(f"{name}.ipynb")
    if name not in templates.NAMES:
        raise InputError(f"The templates are {listing(templates.NAMES)}.")
    write_new(out, templates.built_in(name).read_bytes(), Readers.ANYONE)
    print(f"Wrote {out}. Edit it in JupyterLab, and pass it with --template.")


def cases(
    study: common.Study,
    results: common.Bundle,
    out: Annotated[Path, typer.Option(help="A folder; with --unit, a new .xlsx or .csv file.", metavar="PATH")],
    unit: Annotated[str | None, typer.Option(help="Just this unit.", metavar="ID")] = None,
    indicator: Annotated[list[str] | None, typer.Option(help="[default: those flagged]", metavar="ID")] = None,
    ending: Annotated[str, typer.Option("--format", help="Of the files in a folder: xlsx or csv.")] = "xlsx",
    by: Annotated[str, typer.Option(help="The centres, or a level inside them.", metavar="LEVEL")] = "center",
) -> None:
    """List each hospital's own patients behind its flags, the unexpected events first."""
    from benchkit.publish.cases import write_all_cases, write_cases

    opened = benchkit.load_study(study), benchkit.load_results(results)
    if unit is not None:
        with progress_bar("Case list") as progress:
            rows = write_cases(*opened, unit, indicator or (), out, by)
            progress(1, 1)
        print(f"Wrote {plural(rows, 'row')} to {out}. It holds patient data: send it by a secure route.")
    elif out.suffix.lower() in (".xlsx", ".csv"):
        raise InputError("One file is for one hospital. Name it with --unit, or give a folder for all of them.")
    else:
        with progress_bar("Case lists") as progress:
            lists = plural(len(write_all_cases(*opened, indicator or (), out, ending, by, progress)), "case list")
        index = out / ("" if by == "center" else by) / "index.csv"
        print(f"Wrote {lists}: {index}. They hold patient data: send them by a secure route.")


def letters(
    results: common.Bundle,
    out: common.Folder,
    by: Annotated[str, typer.Option(help="The level whose units get them.", metavar="LEVEL")] = "center",
    reply_by: Annotated[
        datetime.datetime | None,
        common.date_option("[default: the preview's, or in four weeks]"),
    ] = None,
    alarms_only: Annotated[bool, typer.Option("--alarms-only", help="Write for no mere alert.")] = False,
    formats: Annotated[str, typer.Option("--format", help="Any of html,pdf,docx,ipynb.")] = "pdf",
    template: Template = None,
    jobs: common.Jobs = None,
) -> None:
    """Write a one-page letter to each hospital with more findings for the worse than chance explains."""
    choices = common.given(by=by, reply_by=reply_by and reply_by.date(), template=template, jobs=jobs)
    with progress_bar("Letters") as progress:
        index = benchkit.letters(results, out, alarms_only=alarms_only, formats=formats, progress=progress, **choices)
    if index.attrs["remark"]:
        print(index.attrs["remark"])
    _tell_of(index, out)


def publish(
    results: common.Bundle,
    out: common.Folder,
    indicator: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="ID")
    ] = None,
    level: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="KEY")
    ] = None,
    language: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="CODE")
    ] = None,
    withdraw: Annotated[
        list[str] | None, typer.Option(help="Leave this unit out. Repeat for more.", metavar="ID")
    ] = None,
    restore: Annotated[list[str] | None, typer.Option(help="Undo a --withdraw. Repeat for more.", metavar="ID")] = None,
    allow_reply: Annotated[
        list[str] | None,
        typer.Option(help="Publish this unit's reply on a small count. Repeat for more.", metavar="ID"),
    ] = None,
    as_in_study: Annotated[
        bool, typer.Option("--as-in-study", help="Forget an earlier --indicator, --level and --language.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Allow what would be public for the first time.")] = False,
    provisional: Annotated[bool, typer.Option("--provisional", help="Allow provisional results.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would become public.")] = False,
    template: Template = None,
    register: common.RegisterFile = None,
    jobs: common.Jobs = None,
) -> None:
    """Write the public site, with open data and the national report. Its choices hold until they are undone."""
    chosen = common.given(indicators=indicator or None, levels=level or None, languages=language or None, jobs=jobs)
    chosen |= common.given(withdrawn=withdraw, restored=restore, allow_replies=allow_reply)
    chosen |= common.given(as_in_study=as_in_study, template=template)
    publish_it = partial(benchkit.publish_site, results, out, register=register, provisional=provisional, **chosen)
    announce = partial(print, flush=True)
    if asks := sys.stdin.isatty() and not (yes or dry_run):
        is_new = publish_it(dry_run=True, announce=announce).attrs["new"]
        yes = bool(is_new) and typer.confirm("Some of this is public for the first time. Write the site?", abort=True)
    with progress_bar("Site") as progress:
        index = publish_it(yes=yes, dry_run=dry_run, announce=None if asks else announce, progress=progress)
    common.tell("Warning", index.attrs["warnings"])
    print("Nothing was written." if dry_run else f"Wrote {plural(len(index), 'file')}: {Path(out) / 'index.html'}")
