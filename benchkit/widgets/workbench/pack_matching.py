"""Taking over an indicator pack, and matching the columns that it needs to those of the file."""

import tomllib
from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.conventions.names import column_key, in_expression
from benchkit.pages.blocks.making import bullets, details, join, paragraph
from benchkit.pages.blocks.types import Content
from benchkit.procare.pack import study_text
from benchkit.widgets.workbench.controls import Display, dropdown, heading, row_of, watched
from benchkit.widgets.workbench.draft import Draft

_ONLY_IN_THE_PACK = ("period", "period_length")


def adopt_pack(draft: Draft) -> None:
    """The file, its reading and its hospitals stay as they were."""
    draft.text = study_text()
    pack = tomllib.loads(draft.text)
    own = {key: value for key, value in draft.settings["data"].items() if key not in _ONLY_IN_THE_PACK}
    data = pack["data"] | own
    data["categorical"] = [*pack["data"]["categorical"], *own.get("categorical", [])]
    data["columns"] = pack["data"]["columns"] | own.get("columns", {})
    if data["patient_id"] not in draft.table:
        del data["patient_id"]
    draft.settings, draft.own_files = pack | {"data": data}, set()


class PackMatching(ipywidgets.VBox):
    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        super().__init__()
        self._draft, self._changed, self._tally = draft, changed, Display()
        derived = {column_key(name) for name in draft.settings["derived"]}
        needed = [
            name for name in draft.study().columns() if name not in draft.table and column_key(name) not in derived
        ]
        choices = {"": "not in my file"} | {name: name for name in draft.table.names}
        menus = row_of(*(watched(dropdown(name, choices), partial(self._match, name)) for name in needed))
        explanation = "Your file has no columns of these names. The manual gives their codes, under PROCARE."
        self.children = [
            heading("Match the pack's columns to yours", explanation),
            menus.add_class("bk-scrolling"),
            self._tally,
        ]
        self._tally.soon(self._computable)

    def _match(self, needed: str, own: str) -> None:
        derived = dict(self._draft.settings["derived"])
        derived.pop(needed, None)
        self._draft.settings["derived"] = {needed: in_expression(own)} | derived if own else derived
        self._tally.soon(self._computable)
        self._changed()

    def _computable(self) -> Content:
        patients = self._draft.patients()
        lacking = {one.label: names for one in patients.study.indicator if (names := patients.lacking(one))}
        count = len(patients.study.indicator)
        return join(
            paragraph(f"{count - len(lacking)} of {count} indicators can be computed. The others are skipped."),
            details("What they lack", bullets(f"{label}: {', '.join(names)}" for label, names in lacking.items())),
        )
