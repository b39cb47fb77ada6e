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
from benchkit.locales.language import languages as languages_known
from benchkit.pages.html.look import Look
from benchkit.pages.public.addresses import REPORT
from benchkit.publish import templates
from benchkit.publish.formats.document import File
from benchkit.publish.site.announcement import announcement, unit_in_words
from benchkit.publish.site.choices import Shown, SiteChoices, shown_by
from benchkit.publish.site.frame import Frame
from benchkit.publish.site.open_data import open_data
from benchkit.publish.site.pages import SitePages, forwarding
from benchkit.results import register_file
from benchkit.results.follow_up import accepted_replies, of_this_round
from benchkit.results.privacy.public import PublicViewer
from benchkit.results.public_choice import Listed
from benchkit.results.view import View
from benchkit.storage.output import SITE, Output

Files = dict[str, File]  # by path in the site


def publish_site(
    results: str | Path | Results,
    out: str | Path,
    *,
    indicators: str | Sequence[str] | None = None,
    levels: str | Sequence[str] | None = None,
    languages: str | Sequence[str] | None = None,
    withdrawn: str | int | Sequence[str | int] | None = None,
    restored: str | int | Sequence[str | int] | None = None,
    allow_replies: str | int | Sequence[str | int] | None = None,
    as_in_study: bool = False,
    yes: bool = False,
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
        A new folder, or an earlier site, which is replaced whole or not at all. The next four choices hold for it
        until they are undone.
    indicators
        Their ids. By default those of the study's [public], or else all.
    levels
        Their keys. By default those of [public], or else the centres and the levels above them, if they are places.
    languages
        Their codes, the site's own first. By default those of [public], or else all that the study uses.
    withdrawn
        Units to leave out, beside those of [public]. A name is a hospital's first; 'region:North' says the level.
    restored
        Units that were withdrawn so, and may be public again.
    allow_replies
        Units whose replies on a result with a small count may be published, as they are now worded.
    as_in_study
        Whether to forget the indicators, levels and languages that were given for this site before.
    yes
        Whether indicators and units that the site does not show yet may be added to it.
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
        The `path` and the `bytes` of each file. `attrs["public"]` has what was announced, line by line,
        `attrs["new"]` what would be public for the first time, and `attrs["held"]` the units whose replies wait.

    Examples
    --------
    >>> plan = benchkit.publish_site(benchkit.example_results(), "site", dry_run=True, announce=None)
    >>> plan.attrs["public"][0]
    '3 indicators: Reintervention, CEA measured, Lymph nodes examined.'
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
    (output := Output(out, SITE)).require_room()
    text = templates.read_template(Path(template) if template else templates.built_in("site"))
    given: dict[str, Listed] = {"indicators": indicators, "levels": levels, "languages": languages}
    choices = SiteChoices.of(out, results).with_options(results, given, as_in_study=as_in_study)
    choices = choices.with_units(results, withdrawn, restored)
    viewer = _viewer(results, choices, given)
    shown = shown_by(viewer.choice, results)
    new = _in_words(choices.not_yet_shown(shown))
    replies = viewer.on_public_results(accepted_replies(recorded, results))
    waiting = [one for one in replies if viewer.is_on_a_small_count(one)]
    choices = choices.with_replies(waiting, allow_replies)
    held = [one for one in waiting if not choices.allows(one)]
    views = [viewer.view(language, [one for one in replies if one not in held]) for language in viewer.choice.languages]
    lines = announcement(results, viewer.choice, views[0], of_this_round(recorded, results), held)
    if new and choices.shown:
        lines.insert(0, f"For the first time: {listing(new, 40)}.{_of_the_absent(choices, results)}")
    lacks_a_yes = new and choices.shown and not yes
    if announce:
        announce(
            "\n- ".join([f"This {'would' if dry_run or lacks_a_yes else 'will'} become public in '{out}':", *lines])
        )
    if lacks_a_yes and not dry_run:
        raise InputError(f"{lines[0]} Nothing was written. If they may be public, add --yes, or in Python yes=True.")
    made: Files = {}
    if not dry_run:
        word_styles = base64.b64decode(results.manifest.get("reference_docs", {}).get("docx", ""))
        renamed = results.manifest["study"]["data"].get("renamed", {})
        editions = [
            _Edition(view.to_bytes(), text, viewer.choice.languages, renamed, word_styles, timeout) for view in views
        ]
        made = _made(editions, jobs, progress) | {name: File(content) for name, content in open_data(views[0]).items()}
        choices.save(out, shown)
        output.replace({name: file.content for name, file in made.items()})
    if caveats := [f"{name}: {file.caveat}" for name, file in made.items() if file.caveat]:
        warnings.warn(listing(caveats, 3), ReportWarning, stacklevel=2)
    index = pd.DataFrame(sorted((name, len(file.content)) for name, file in made.items()), columns=["path", "bytes"])
    index.attrs |= {
        "public": lines,
        "new": new,
        "held": [f"{one['level']}:{one['unit']}" for one in held],
        "warnings": caveats,
    }
    return index


def _viewer(results: Results, choices: SiteChoices, given: dict[str, Listed]) -> PublicViewer:
    """What is given now must exist. What is remembered may have left the results."""
    available = {
        "indicators": list(results.overall["indicator"]),
        "levels": list(results.levels),
        "languages": list(languages_known()),
    }
    chosen = {key: choices.option(key, available[key]) if names is None else names for key, names in given.items()}
    present = [f"{level}:{name}" for level, name in choices.withdrawn if name in results.unit_names(level)]
    return results.public_viewer(**chosen, withdrawn=present)


def _in_words(shown: Shown) -> list[str]:
    return [*(f"the indicator '{name}'" for name in shown.indicators), *map(unit_in_words, shown.units)]


def _of_the_absent(choices: SiteChoices, results: Results) -> str:
    if not (absent := [unit for unit in choices.withdrawn if unit[1] not in results.unit_names(unit[0])]):
        return ""
    return (
        f" Withdrawn, and no longer in the results: {listing(map(unit_in_words, absent), 20)}. If one has a new name, "
        "list it under [data.renamed], or withdraw it by that name."
    )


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
