"""A report for every unit, on all cores, doing only what is missing or stale."""

import base64
import datetime
import hashlib
import time
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from benchkit.api.results import Results, load_results
from benchkit.computing.execution import Executor, Progress
from benchkit.conventions.levels import CENTER, OVERVIEW, REGION, Audience
from benchkit.conventions.names import WORSE, as_named
from benchkit.errors import InputError, ReportWarning, listing, suggestion
from benchkit.pages import letter
from benchkit.pages.html.look import Look
from benchkit.pages.words import wording
from benchkit.publish import templates
from benchkit.publish.folder import (
    LETTER,
    OK,
    Entry,
    ReportsFolder,
    letters_of,
)
from benchkit.publish.formats.document import File
from benchkit.publish.formats.registry import FORMATS, from_templates
from benchkit.publish.render import Order, Rendered, get_ready, render
from benchkit.results import register_file
from benchkit.results.changes import study_of
from benchkit.results.follow_up import told_of_the_register, with_register
from benchkit.results.letters import addressees
from benchkit.results.simulation import Simulation
from benchkit.results.transport import Packer
from benchkit.storage.office_files import read_reference
from benchkit.storage.output import SIMULATION, Output
from benchkit.storage.record import code_fingerprint
from benchkit.storage.scratch import scratch_folder


def report(
    results: str | Path | Results,
    out: str | Path,
    *,
    by: str | Sequence[str] = "center",
    only: str | int | Sequence[str | int] = (),
    formats: str | Sequence[str] = ("html", "ipynb"),
    template: str | Path | None = None,
    reference_docs: str | Path | Sequence[str | Path] = (),
    register: str | Path | None = None,
    warm_kernels: bool | None = None,
    timeout: float = 600,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write a report for each unit of a level, or the national overview.

    Parameters
    ----------
    results
        Results, or the folder that they were saved in.
    out
        The folder to write. Files that are up to date are kept.
    by
        Any of 'center', 'region', the keys of [data.levels], and 'overview'.
    only
        Just these units.
    formats
        Any of 'html', 'pdf', 'docx', 'pptx', 'xlsx' and 'ipynb'.
    template
        A notebook of your own, in place of the built-in one.
    reference_docs
        A Word file whose styles to take, a PowerPoint file whose theme to take, or both; by default the study's.
    register
        The file of the outlier register; by default the one beside the results' folder, if there is one.
    warm_kernels
        Whether kernels are reused from one report to the next; by default only for the built-in templates.
    timeout
        The seconds that one report may take.
    jobs
        The number of local processes; all cores by default.
    scheduler
        The address of a Dask cluster to use instead.
    progress
        Called with the number done and their total.

    Returns
    -------
    DataFrame
        Their rows of index.csv. A report that failed has the reason as its `status`. What falls short in a file that
        was made, such as a PDF that is not PDF/UA, is in `attrs["warnings"]`, and is given as a `ReportWarning`.

    Examples
    --------
    >>> results = benchkit.example_results()
    >>> list(benchkit.report(results, "reports", only=["Elm Hospital"], formats="xlsx", jobs=1)["status"])
    ['ok']
    """
    if register and not register_file.located(Path(register)).parent.is_dir():
        raise InputError(f"The register '{register}' was not found.")
    place = register or (None if isinstance(results, Results) else results)
    results, out, wanted = load_results(results), Path(out), chosen_formats(formats)
    chosen = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    names = [as_named(unit, results.tables["units"]["unit"]) for unit in chosen]
    targets = _targets(results, [by] if isinstance(by, str) else list(by), names)
    batch = _Batch(results, out, wanted, template, warm_kernels, timeout, jobs, scheduler, progress)
    batch = replace(batch, register=register_file.read(register_file.located(Path(place)))) if place else batch
    paths = [reference_docs] if isinstance(reference_docs, str | Path) else reference_docs
    return replace(batch, own_references=dict(read_reference(Path(path)) for path in paths)).make(targets)


def letters(
    results: str | Path | Results,
    out: str | Path,
    *,
    by: str = "center",
    reply_by: datetime.date | None = None,
    alarms_only: bool = False,
    formats: str | Sequence[str] = "pdf",
    template: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write a one-page letter to each hospital whose flags and new signals for the worse are more than chance explains.

    With [report] letters = "any_flag", any of them is enough.

    Parameters
    ----------
    results
        Results, or the folder that they were saved in.
    out
        The folder to write. Files that are up to date are kept.
    by
        The level whose units get them.
    reply_by
        By default that of a preview, or four weeks from today.
    alarms_only
        Whether to pass over mere alerts.
    formats
        Any of 'pdf', 'docx', 'html' and 'ipynb'.
    template
        A notebook of your own, in place of the built-in one.
    jobs
        The number of local processes; all cores by default.
    progress
        Called with the number done and their total.

    Returns
    -------
    DataFrame
        Their rows of index.csv.

    Examples
    --------
    >>> index = benchkit.letters(benchkit.example_results(), "letters", alarms_only=True, jobs=1)
    >>> "Elm Hospital" in list(index["unit"])
    True
    """
    results, verdicts = load_results(results), ("alarm",) if alarms_only else WORSE
    results.require_unit(None, by)
    units, remark = addressees(results, by, verdicts)
    reply_by = reply_by or study_of(results).report.provisional_until
    wanted = chosen_formats(formats, from_templates())
    batch = _Batch(
        results, Path(out), wanted, template, jobs=jobs, progress=progress, letter=letter.terms(reply_by, verdicts)
    )
    audiences = [Audience.of(results.levels[by], unit) for unit in results.unit_names(by) if unit in units]
    index = batch.make(audiences, letters_to=by)
    index.attrs["remark"] = remark
    return index


@dataclass(frozen=True)
class _Batch:
    results: Results
    out: Path
    formats: list[str]
    template: str | Path | None
    warm_kernels: bool | None = None
    timeout: float = 600
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    letter: dict[str, object] | None = None  # its date and terms, if letters are being written
    own_references: dict[str, bytes] = field(default_factory=dict)  # by format, in place of the study's
    register: register_file.Content = field(default_factory=register_file.Content)
    packer: Packer = field(default_factory=Packer)

    @cached_property
    def _references(self) -> dict[str, bytes]:
        stored = self.results.manifest.get("reference_docs", {})
        every = {name: base64.b64decode(content) for name, content in stored.items()} | self.own_references
        return {name: content for name, content in every.items() if name in self.formats}

    def make(self, audiences: list[Audience], letters_to: str | None = None) -> pd.DataFrame:
        """`letters_to` is a level, whose units that are not among the audiences lose their letters."""
        targets = {(letters_of(letters_to), str(one.unit)) if letters_to else one.address: one for one in audiences}
        names = {level: LETTER if letters_to else templates.name_for(one) for (level, _), one in targets.items()}
        texts = {
            level: templates.read_template(Path(self.template) if self.template else templates.built_in(name))
            for level, name in names.items()
        }
        recipes = {(level, name): self._recipe(text, name) for level, text in texts.items() for name in self.formats}
        folder, made_from = ReportsFolder(self.out), self.results.fingerprint()

        def is_superseded(entry: Entry) -> bool:
            if letters_to:
                is_withdrawn = (entry.level, entry.unit) not in targets
                is_reworded = entry.recipe != self._recipe(texts.get(entry.level, ""), entry.format)
                return entry.level == letters_of(letters_to) and (is_withdrawn or is_reworded)
            return not entry.level.endswith(LETTER) and entry.register != self._of_the_register(entry)

        with (
            folder.editing(made_from, is_superseded),
            scratch_folder() as scratch,
            Executor(self.jobs, self.scheduler, linear_algebra=False) as executor,
        ):
            beside = self._web_pages(folder, list(targets))
            if OVERVIEW in texts:
                recipes |= {(OVERVIEW, "html"): self._recipe(texts[OVERVIEW] + "".join(beside), "html")}
            asked, due = _plan(folder, list(targets), self.formats, recipes)
            folder.save()
            if self._warm and any(
                one.level != OVERVIEW and one.format in from_templates() for part in due for one in part
            ):
                executor.get_ready(get_ready, str(scratch), len(due))
            orders = (
                self._order(
                    targets[entries[0].level, entries[0].unit], entries, texts[entries[0].level], scratch, beside
                )
                for entries in due
            )
            saved = time.monotonic()
            finished = executor.as_finished(render, orders, isolate=True, if_lost=_lost) if due else ()
            for done, (position, rendered) in enumerate(finished, start=1):
                for entry in due[position]:
                    if _write(folder, entry, rendered[entry.format]):
                        entry.results, entry.recipe = made_from, recipes[entry.level, entry.format]
                        entry.register = self._of_the_register(entry)
                # Saving a long index after every report would take longer than the reports.
                if len(folder.entries) < 500 or time.monotonic() - saved > len(folder.entries) / 400:
                    folder.save()
                    saved = time.monotonic()
                if self.progress:
                    self.progress(done, len(due))
        index = folder.index(asked)
        if caveats := index.attrs["warnings"]:
            warnings.warn(listing(caveats, 3), ReportWarning, stacklevel=3)
        return index

    def _web_pages(self, folder: ReportsFolder, targets: list[tuple[str, str]]) -> dict[str, str]:
        """Give the hospitals that will have one in the folder, with its address from the overview."""
        made = {(one.level, one.unit) for one in folder.entries.values() if one.format == "html" and one.status == OK}
        units = sorted(unit for level, unit in made.union(targets * ("html" in self.formats)) if level == CENTER)
        return {unit: "../" + quote(Entry(CENTER, unit, "html", OK).path) for unit in units}

    def _recipe(self, template: str, format_name: str) -> str:
        """The fingerprint of all that a file is made with, apart from the results."""
        made_with = f"{template}{self.letter}{code_fingerprint()}".encode() + self._references.get(format_name, b"")
        return hashlib.sha256(made_with).hexdigest()[:32]

    def _of_the_register(self, entry: Entry) -> str:
        """A change there makes only the reports stale that tell of it."""
        return told_of_the_register(self.register, self.results, entry.level, entry.unit)

    @property
    def _warm(self) -> bool:
        return self.template is None if self.warm_kernels is None else self.warm_kernels

    def _order(
        self, audience: Audience, entries: list[Entry], template: str, scratch: Path, beside: dict[str, str]
    ) -> Order:
        view = with_register(self.results.view(audience.unit, audience.level.key), self.register, self.results)
        if audience.unit is None:
            view = replace(view, about=view.about | {"reports": beside})
        if self.letter:
            view = replace(view, about=view.about | {"letter": self.letter})
        return Order(
            template,
            {"view": view.to_bytes(self.packer)},
            view.unit,
            wording.title(view),
            tuple(entry.format for entry in entries),
            self.timeout,
            # The overview names hospitals, so its kernel is never used again.
            warm=str(scratch) if self._warm and view.unit else "",
            scratch=None if self.scheduler else str(scratch),
            look=Look.of(view),
            level=view.level,
            references=self._references,
        )


def chosen_formats(formats: str | Sequence[str], allowed: Sequence[str] = ()) -> list[str]:
    allowed = allowed or list(FORMATS)
    names = [name.strip().lower() for name in (formats.split(",") if isinstance(formats, str) else formats)]
    if not names or not set(names) <= set(allowed):
        raise InputError(f"The formats are {listing(allowed)}; '{','.join(names)}' is not a list of them.")
    return list(dict.fromkeys(names))


def _targets(results: Results, levels: list[str], only: list[str]) -> list[Audience]:
    if REGION in levels and REGION not in results.levels:
        raise InputError("These results have no regions. Set [data] region in the study, and analyse it again.")
    if not levels or not set(levels) <= {*results.levels, OVERVIEW}:
        raise InputError(f"Reports are by {listing([*results.levels, OVERVIEW], 20)}, not by '{listing(levels)}'.")
    if results.tables["verdicts"].empty:
        raise InputError("These results have no indicator that could be computed, so there is nothing to report.")
    targets, data, units = [], study_of(results).data, set(results.tables["units"]["unit"])
    codes = {code: name for level in levels if level != OVERVIEW for code, name in data.other_names(level).items()}
    only = [name if name in units else codes.get(name, name) for name in only]
    for level in dict.fromkeys(levels):
        if level == OVERVIEW:
            targets.append(results.audience())
            continue
        names = [name for name in results.unit_names(level) if not only or name in only]
        targets += [Audience.of(results.levels[level], name) for name in names]
    for unknown in (name for name in only if name not in {target.address[1] for target in targets}):
        known = [name for level in levels for name in results.unit_names(level)]
        raise InputError(f"These results have no {' or '.join(levels)} '{unknown}'.{suggestion(unknown, known)}")
    return targets


def _plan(
    folder: ReportsFolder, targets: list[tuple[str, str]], formats: list[str], recipes: dict[tuple[str, str], str]
) -> tuple[list[Entry], list[list[Entry]]]:
    """All the files asked for, and those of each report that must be made."""
    asked, due = [], []
    for level, unit in targets:
        entries = [folder.entries.setdefault((new := Entry(level, unit, name, "")).path, new) for name in formats]
        missing = [entry for entry in entries if entry.status != OK or entry.recipe != recipes[level, entry.format]]
        for entry in missing:
            entry.status = "not made again yet" if entry.results else "not made yet"
        asked += entries
        if missing:
            due.append(missing)
    return asked, due


def _write(folder: ReportsFolder, entry: Entry, file: File | str) -> bool:
    """Tell whether it was written. If not, the entry has the reason."""
    if isinstance(file, str):
        entry.status = file
        return False
    try:
        folder.output.write(entry.path, file.content)
    except PermissionError:  # on Windows, a file that someone has open
        entry.status = "failed: the file is in use, or may not be written. Close it, and run again"
        return False
    entry.status, entry.caveat = OK, file.caveat
    return True


def _lost(reason: str) -> Rendered:
    return dict.fromkeys(FORMATS, f"failed: {reason}")


def simulation_report(
    simulation: Simulation, out: Path, formats: Sequence[str], template: Path | None = None
) -> list[str]:
    """Write the report of a saved simulation beside its tables. Returns the failures."""
    text = templates.read_template(template or templates.built_in("simulation"))
    order = Order(text, simulation.files(), None, f"Simulation – {simulation.settings['label']}", tuple(formats), 600)
    failures = []
    for name, file in render(order).items():
        if isinstance(file, str):
            failures.append(f"simulation.{name} {file}")
            continue
        with Output(out, SIMULATION).editing() as output:
            output.write(f"simulation.{name}", file.content)
        if file.caveat:
            warnings.warn(f"simulation.{name}: {file.caveat}", stacklevel=2)
    return failures
