"""The next quarter: a new export, what differs in it, and which verdicts change."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import ipywidgets

from benchkit.api.next_export import last_export
from benchkit.api.results import load_results
from benchkit.conventions.names import MANIFEST
from benchkit.data.export_profile import profile_of
from benchkit.data.formats.reader import ENDINGS
from benchkit.errors import InputError
from benchkit.pages import changes
from benchkit.pages.blocks.making import NOTHING, bullets, error_box, join, note, paragraph, section
from benchkit.pages.blocks.types import Content
from benchkit.results.changes import study_of
from benchkit.results.export_changes import ExportChanges, export_changes
from benchkit.results.rounds import keep, move_on
from benchkit.storage.bundles import bundles_in
from benchkit.storage.decoding import require_file
from benchkit.study.data import Data, Match
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.forms.controls import (
    Display,
    button,
    dropdown,
    heading,
    row_of,
    show,
    text_box,
    watched,
)
from benchkit.widgets.workbench.forms.fields import file_chooser
from benchkit.widgets.workbench.forms.job import Job
from benchkit.widgets.workbench.forms.remedies import folded_warnings, with_remedies
from benchkit.widgets.workbench.output.publishing import output_folder
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings, put_at, value_at
from benchkit.widgets.workbench.state.opening import name_of
from benchkit.widgets.workbench.state.saving import as_in_the_study, located

_WAYS = {"replace": "replaces the last", "add": "adds to the last"}
_MOST_MENUS = 40


class NextStep(ipywidgets.VBox):
    """All that it shows follows from the draft's file and its `previous`, so it is the same after a reload."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._job, self._chooser, self._menus = draft, Job(), row_of(), ipywidgets.VBox()
        self._way = dropdown("The new file", _WAYS)
        self._differences = Display(reword=draft.with_labels)
        self._verdicts = Display(paper=True, reword=draft.with_labels)
        self._job.starters = [
            button("See which verdicts change", lambda: self._job.run(self._verdicts, self._changed_verdicts))
        ]
        self._analysis = ipywidgets.VBox([row_of(*self._job.starters), self._job, with_remedies(self._verdicts, draft)])
        explanation = (
            "A copy of the last results is kept, and each report will say what has changed since. To correct this "
            "quarter's own file, use “Data” instead."
        )
        self.children = [
            heading("Choose the new export", explanation),
            self._chooser,
            with_remedies(self._differences, draft),
            self._menus,
            self._analysis,
        ]

    def enter(self) -> None:
        own, found = output_folder(self._draft) / "results", [path.as_posix() for path in bundles_in(Path())]
        last = text_box("Last results", own.as_posix() if (own / MANIFEST).is_file() else "", found, "their folder")
        has_several = len(one_as_list(self._draft.settings["data"].get("path") or [])) > 1
        way = self._way
        way.value = "add" if has_several else way.value

        def chosen(name: str) -> None:
            if name.strip():
                self._differences.soon(partial(self._move_on, name.strip().strip('"'), last.value.strip(), way.value))

        self._chooser.children = [last.add_class("bk-long"), way, file_chooser("New export", "", ENDINGS, chosen)]
        self._differences.soon(self._what_differs)

    def _move_on(self, export: str, last: str, way: str) -> Content:
        draft = self._draft
        if not last:
            raise InputError(
                "Give the folder of the last results first. If there are none yet, change the file under “Data”."
            )
        require_file(Path(export), "new export")
        kept, path, study = keep(Path(last)), as_in_the_study(draft, export), draft.data.without_indicators()
        with draft.editing("moving on to the next quarter") as settings:
            paths = list(
                dict.fromkeys([*(one_as_list(settings["data"].get("path") or []) if way == "add" else []), path])
            )
            move_on(settings, study, paths, as_in_the_study(draft, str(kept)))
        draft.data.frame = None
        return self._what_differs()

    def _what_differs(self) -> Content:
        draft, previous = self._draft, value_at(self._draft.settings, ("report", "previous"))
        self._menus.children = []
        self._verdicts.now(lambda: NOTHING)
        show(self._analysis, bool(previous))
        if not previous:
            return NOTHING
        study, results = draft.data.sound_part(), load_results(located(draft, previous))
        as_it_was = study.model_copy(
            update={"data": study.data.model_copy(update={"path": results.manifest["study"]["data"]["path"]})}
        )
        found = export_changes(study, last_export(as_it_was, results), profile_of(study, draft.data.table))
        self._menus.children = self._menus_for(found, study.data, study_of(results).data)
        reads = ", ".join(name_of(located(draft, path)) for path in study.data.paths)
        return join(
            paragraph(
                f"The study reads {reads}, and is compared with the results in {name_of(located(draft, previous))}."
            ),
            *(
                section(title, bullets(map(_without_the_cure, lines)) or note("No change."))
                for title, lines in found.subjects.items()
            ),
        )

    def _menus_for(self, found: ExportChanges, now: Data, then: Data) -> list[ipywidgets.Widget]:
        """What has been answered since the last results stays, so that it can be changed."""
        before = {name: then.match.get(name, Match()).sources(name) for name in (*now.match, *found.lost_columns)}
        columns = dict.fromkeys(found.lost_columns if found.new_columns else (), "")
        columns |= {
            name: one.sources(name)[-1] for name, one in now.match.items() if one.sources(name)[:-1] == before[name]
        }
        hospitals = dict.fromkeys(found.lost_hospitals if found.new_hospitals else (), "")
        hospitals |= {old: new for old, new in now.renamed.items() if old not in then.renamed}
        menus = [
            self._menu(name, "is gone", answer, found.new_columns, partial(_match, name, before[name]))
            for name, answer in columns.items()
        ]
        menus += [
            self._menu(name, "has left", answer, found.new_hospitals, partial(_rename, name))
            for name, answer in hospitals.items()
        ]
        return [heading("Say what has only changed its name"), row_of(*menus[:_MOST_MENUS])] if menus else []

    def _menu(
        self, old: str, otherwise: str, answer: str, new_names: list[str], write: Callable[[Settings, str], None]
    ) -> ipywidgets.Dropdown:
        def choose(new: str) -> None:
            with self._draft.editing(f"the new name of {old}") as settings:
                write(settings["data"], new)
            self._differences.soon(self._what_differs)

        options = {"": otherwise} | {name: f"is now {name}" for name in (answer, *new_names) if name}
        return watched(dropdown(old, options, answer), choose).add_class("bk-long")

    def _changed_verdicts(self) -> Content:
        results = self._draft.data.results(self._job.progress("Analysing"))
        return join(
            *map(error_box, map(self._draft.with_labels, results.failures)),
            changes.of_all_units(results.view()),
            folded_warnings(self._draft, results.warnings),
        )


def _match(name: str, before: list[str], data: Settings, new: str) -> None:
    """The new name comes last, so that the earlier files are read as they were."""
    names = [*before, *filter(None, [new])]
    column = None if names == [name] else names if len(names) > 1 else names[0]
    has_codes = isinstance(value_at(data, ("match", name)), dict)
    put_at(data, ("match", name, "column") if has_codes else ("match", name), column)


def _rename(old: str, data: Settings, new: str) -> None:
    put_at(data, ("renamed", old), new)


def _without_the_cure(sentence: str) -> str:
    """The command line's, which is to write a key. Here there is a menu for that."""
    return sentence.partition(" If so, write ")[0]
