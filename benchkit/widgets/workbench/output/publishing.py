"""From a draft to results and reports in its output folder."""

import os
from pathlib import Path
from urllib.parse import quote, urlencode

import pandas as pd

from benchkit.api.results import Results, load_results
from benchkit.api.unchanged import LastAnalysis
from benchkit.conventions.levels import CENTER, OVERVIEW
from benchkit.conventions.names import JUPYTER_BASE, JUPYTER_ROOT
from benchkit.data.assembly.study_table import read_with_fingerprint
from benchkit.errors import InputError, plural
from benchkit.pages.blocks.making import NOTHING, error_box, join, note, paragraph, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.publish.batch import chosen_formats, report
from benchkit.publish.formats.registry import FORMATS
from benchkit.results.changes import is_made_from
from benchkit.results.rounds import require_room_for_results
from benchkit.storage.output import REPORTS, Output
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.forms.job import Job
from benchkit.widgets.workbench.forms.remedies import folded_warnings
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings
from benchkit.widgets.workbench.state.opening import name_of
from benchkit.widgets.workbench.state.saving import as_in_the_study, located

_MOST_LISTED = 200


def choices(draft: Draft) -> Settings:
    """The study's [publish], with the workbench's defaults."""
    usual = {"folder": as_in_the_study(draft, "benchkit-output"), "formats": ["html", "pdf"], "by": [CENTER]}
    own = usual | draft.settings.get("publish", {})
    return own | {key: one_as_list(own[key]) for key in ("formats", "by")}


def output_folder(draft: Draft) -> Path:
    return Path(name_of(located(draft, choices(draft)["folder"])))


def register_of(draft: Draft) -> Path:
    own = choices(draft).get("register")
    return located(draft, own) if own else output_folder(draft)


def unchanged_results(draft: Draft) -> Results | None:
    last = LastAnalysis(draft.data.study(), output_folder(draft) / "results")
    return last.if_unchanged() if draft.data.frame is None else None


def published_results(draft: Draft) -> Results:
    """Load the results in the output folder, and refuse those of another study or export."""
    results, study = load_results(output_folder(draft) / "results"), draft.data.study()
    if not is_made_from(results, study, read_with_fingerprint(study, draft.data.frame)[1]):
        raise InputError("The study or its data have changed. Make the reports under “Publish” first.")
    return results


def publish(draft: Draft, job: Job) -> Content:
    """As `benchkit run` does."""
    folder, chosen, study = output_folder(draft), choices(draft), draft.data.study()
    if not chosen["formats"] or not chosen["by"]:
        raise InputError("Choose at least one format, and whom the reports are for.")
    formats = chosen_formats(chosen["formats"])
    require_room_for_results(study, folder / "results")
    Output(folder / "reports", REPORTS).require_room()
    if not (results := unchanged_results(draft)):
        last = LastAnalysis(study, folder / "results")
        results = draft.data.results(job.progress("Analysing"), last.fits if draft.data.frame is None else None)
        results.save(folder / "results")
        if draft.data.frame is None:
            last.remember()
    index = report(
        results,
        folder / "reports",
        by=chosen["by"],
        formats=formats,
        register=register_of(draft),
        progress=job.progress("Reports"),
    )
    failed = [*map(draft.with_labels, results.failures)]
    failed += [f"{row.unit}: {row.status}" for row in index.itertuples() if row.status != "ok"]
    made = index[index["status"] == "ok"]
    live = _link("Open the live reports", "benchkit/reports?", folder / "results")
    return join(
        paragraph(strong(f"Wrote {plural(len(made), 'file')} to {folder / 'reports'}."), live),
        *map(error_box, failed[:10]),
        *map(note, index.attrs["warnings"][:10]),
        files_made(made, folder / "reports"),
        folded_warnings(draft, results.warnings),
    )


def files_made(index: pd.DataFrame, folder: Path) -> Content:
    rows = [
        [
            "The national overview" if level == OVERVIEW else unit,
            join(
                *(
                    _link(FORMATS[row.format].label, "files/", folder / row.path) or row.path
                    for row in own.itertuples()
                ),
                between=" \u2002",
            ),
        ]
        for (level, unit), own in list(index.groupby(["level", "unit"], sort=False))[:_MOST_LISTED]
    ]
    return tag("div", table(["For", "Files"], rows, "ll"), cls="bk-scrolling")


def _link(text: str, route: str, path: Path) -> Content:
    """Through the Jupyter server, if there is one that can reach the path."""
    root = Path(os.environ.get(JUPYTER_ROOT, "")).resolve()
    if JUPYTER_BASE not in os.environ or not path.resolve().is_relative_to(root):
        return NOTHING
    inside, base = path.resolve().relative_to(root).as_posix(), os.environ[JUPYTER_BASE]
    if route == "files/":
        return tag("a", text, href=f"{base}{route}{quote(inside)}?download=1", download=path.name)
    return tag("a", text, href=f"{base}{route}{urlencode({'folder': inside})}", target="_blank")
