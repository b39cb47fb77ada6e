"""`publish_site`: from results to the public site."""

import base64
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchkit.api.results import Results, load_results
from benchkit.computing.execution import Executor, Progress
from benchkit.errors import BenchkitError, InputError, ReportWarning, listing
from benchkit.locales.language import _
from benchkit.pages.html.look import Look
from benchkit.pages.public.addresses import REPORT
from benchkit.publish import templates
from benchkit.publish.folder import fingerprint
from benchkit.publish.formats.document import File
from benchkit.publish.site.announcement import announcement
from benchkit.publish.site.folder import require_site_folder, withdrawn_last_time, write_site
from benchkit.publish.site.frame import Frame
from benchkit.publish.site.open_data import open_data
from benchkit.publish.site.pages import SitePages, forwarding
from benchkit.results import register_file
from benchkit.results.follow_up import accepted_replies, of_this_round
from benchkit.results.public_choice import as_list
from benchkit.results.view import View

Files = dict[str, File]  # by path in the site


def publish_site(
    results: str | Path | Results,
    out: str | Path,
    *,
    indicators: str | Sequence[str] | None = None,
    levels: str | Sequence[str] | None = None,
    languages: str | Sequence[str] | None = None,
    withdrawn: str | int | Sequence[str | int] | None = None,
    provisional: bool = False,
    template: str | Path | None = None,
    register: str | Path | None = None,
    dry_run: bool = False,
    announce: Callable[[str], object] | None = print,
    timeout: float = 1800,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write the public site, with its open data and the national report.

    Parameters
    ----------
    results
        Results, or the folder that they were saved in.
    out
        A new folder, or an earlier site, which is replaced whole or not at all.
    indicators
        Their ids. By default those of the study's [public], or else all.
    levels
        Their keys. By default those of [public], or else the centres and the levels above them, unless of persons.
    languages
        Their codes, the site's own first. By default those of [public], or else all that the study uses.
    withdrawn
        Units to leave out, beside those of [public].
    provisional
        Whether provisional results may be published. Every page then says that they are.
    template
        A notebook of your own, in place of the built-in one.
    register
        The file of the outlier register; by default the one beside the results' folder, if there is one.
    dry_run
        Whether to stop after saying what would become public.
    announce
        Called with that text, before anything is written.
    timeout
        The seconds that the template may take, for each language.
    jobs
        The number of local processes; all cores by default.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    DataFrame
        The `path` and the `bytes` of each file. `attrs["public"]` has what was announced, line by line.

    Examples
    --------
    >>> plan = benchkit.publish_site(benchkit.example_results(), "site", dry_run=True, announce=None)
    >>> plan.attrs["public"][0]
    '3 indicators: reintervention, cea, nodes.'
    """
    place = register or (None if isinstance(results, Results) else results)
    if register and Path(register).suffix == ".json" and not Path(register).is_file():
        raise InputError(f"The register '{register}' was not found.")
    recorded = register_file.read(register_file.located(Path(place))) if place else register_file.Content()
    results, out = load_results(results), Path(out)
    if (until := results.manifest["study"]["report"].get("provisional_until")) and not provisional:
        raise InputError(
            f"These results are provisional: hospitals may reply until {until}. Publish the final ones, or ask for "
            "these with --provisional."
        )
    require_site_folder(out)
    text = templates.read_template(Path(template) if template else templates.built_in("site"))
    (left_out, last_results), made_from = withdrawn_last_time(out, results.units["unit"]), fingerprint(results)
    still_out = left_out if last_results == made_from else []
    viewer = results.public_viewer(indicators, levels, languages, [*as_list(withdrawn), *still_out])
    views = [viewer.view(language, accepted_replies(recorded, results)) for language in viewer.choice.languages]
    lines = announcement(results, viewer.choice, views[0], of_this_round(recorded, results))
    if back := [name for name in left_out if name not in viewer.choice.withdrawn]:
        lines.append(f"Withdrawn from the last release, and public again: {listing(back, 20)}. See [public] withdrawn.")
    if announce:
        announce("\n- ".join([f"This {'would' if dry_run else 'will'} become public in '{out}':", *lines]))
    made: Files = {}
    if not dry_run:
        word_styles = base64.b64decode(results.manifest.get("reference_docs", {}).get("docx", ""))
        renamed = results.manifest["study"]["data"].get("renamed", {})
        editions = [
            _Edition(view.to_bytes(), text, viewer.choice.languages, renamed, word_styles, timeout) for view in views
        ]
        made = _made(editions, jobs, progress) | {name: File(content) for name, content in open_data(views[0]).items()}
        write_site(out, {name: file.content for name, file in made.items()}, made_from, viewer.choice.withdrawn)
    if caveats := [f"{name}: {file.caveat}" for name, file in made.items() if file.caveat]:
        warnings.warn(listing(caveats, 3), ReportWarning, stacklevel=2)
    index = pd.DataFrame(sorted((name, len(file.content)) for name, file in made.items()), columns=["path", "bytes"])
    index.attrs |= {"public": lines, "warnings": caveats}
    return index


@dataclass(frozen=True)
class _Edition:
    """The site in one language."""

    stored_view: bytes
    template: str
    languages: list[str]
    renamed: dict[str, str]
    word_styles: bytes
    timeout: float


def _made(editions: list[_Edition], jobs: int | None, progress: Progress | None) -> Files:
    def on_done(done: int) -> None:
        if progress:
            progress(done, len(editions))

    on_done(0)
    with Executor(jobs if len(editions) > 1 else 1) as executor:
        return {name: file for own in executor.map(_files_of, editions, on_done=on_done) for name, file in own.items()}


def _files_of(edition: _Edition) -> Files:
    from benchkit.publish import kernel
    from benchkit.publish.formats.pdf import pdf
    from benchkit.publish.formats.word.file import word_file

    view = View.from_bytes(edition.stored_view)
    try:
        inputs = {"view": edition.stored_view}
        notebook = kernel.execute(edition.template, inputs, None, edition.timeout, warm="", scratch=None)
    except kernel.ReportFailed as error:
        raise BenchkitError(f"the site's template, {error}. Nothing was written.") from None
    with view.speaking():
        pages, look = SitePages.of(notebook, view.about["title"]), Look.of(view)
        frame = Frame(view, edition.languages, pages.anchors)
        own = {page.address: File(frame.around(page, new)) for page, new in forwarding(view, edition.renamed)}
        own |= {page.address: File(frame.around(page)) for page in (pages.front, *pages.others)}
        title = " – ".join([*[_("Provisional")] * bool(view.about["provisional_until"]), view.about["title"]])
        own[f"{REPORT}.pdf"] = pdf(pages.national_report, title, look)
        own[f"{REPORT}.docx"] = word_file(pages.national_report, title, look, edition.word_styles or None)
    assets = {name: File(content) for name, content in frame.assets().items()}
    return assets | {frame.folder + name: file for name, file in own.items()}
