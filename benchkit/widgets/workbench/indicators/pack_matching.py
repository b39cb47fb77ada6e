"""Matching the columns and codes that a pack needs to those of the file, a subject at a time."""

import tomllib
from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.conventions.names import column_key, natural_order
from benchkit.data.packs.dictionary import OTHER, Item
from benchkit.errors import listing, plural
from benchkit.pages.blocks.making import bullets, details, error_box, join, note, paragraph, strong
from benchkit.pages.blocks.types import Content
from benchkit.procare.pack import study_text
from benchkit.widgets.workbench.forms.controls import Display, button, dropdown, heading, row_of, show, watched
from benchkit.widgets.workbench.indicators.pack_needs import Needs
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings, put_at, value_at

_UNDECIDED, _NEVER = "?", "`never`"
_MOST_CODES = 40
_TYPES = {"yes_no": "Yes or no.", "date": "A date.", "number": "A number.", "any": "", "codes": ""}


class PackMatching(ipywidgets.VBox):
    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        super().__init__()
        self._draft, self._changed, self._needs = draft, changed, Needs(draft)
        self._tally, self._rows, self._items = Display(), ipywidgets.VBox(), dict[str, ipywidgets.VBox]()
        needs = self._needs
        subjects = {"": "(fold away)"} | {item.subject: item.subject for item in needs.items}
        wanting = [one for one in needs.items if _has_unknown_codes(needs, one)]
        wanting += [one for one in needs.items if one.name in needs.proposals]
        first = wanting[0].subject if wanting else needs.items[0].subject if all(needs.lacking.values()) else ""
        self._subject = watched(dropdown("Subject", subjects, first), lambda _subject: self._list_items())
        self._accept = button("Accept the proposals below", self._accept_proposals)
        explanation = (
            "Say which of your columns each is, and what your codes mean. Nothing is matched until you choose."
        )
        self.children = [
            *(heading("Match the pack to your file", explanation), self._tally),
            *(row_of(self._subject.add_class("bk-long"), self._accept), self._rows),
        ]
        self._list_items()

    @property
    def _shown(self) -> list[Item]:
        return [item for item in self._needs.items if item.subject == self._subject.value]

    def _list_items(self) -> None:
        self._items = {item.name: ipywidgets.VBox(self._controls(item)).add_class("bk-item") for item in self._shown}
        self._rows.children = list(self._items.values())
        self._show_progress()

    def _show_progress(self) -> None:
        needs = self._needs
        show(self._accept, any(item.name in needs.proposals or needs.proposed_codes(item) for item in self._shown))
        self._tally.now(partial(_progress, needs))

    def _controls(self, item: Item) -> list[ipywidgets.Widget]:
        needs, counts = self._needs, self._needs.counts(item)
        proposal = needs.proposals.get(item.name)
        options = {"": "not in my file", _NEVER: "we never record this"} | (
            {proposal: f"{proposal} (proposed)"} if proposal else {}
        )
        options |= {name: name for name in sorted(needs.file.names, key=natural_order) if name != proposal}
        chosen = _NEVER if needs.is_never_recorded(item) else needs.source(item)
        column = watched(dropdown(item.label, options, chosen), partial(self._match_column, item))
        about = Display()
        about.now(partial(_about, needs, item))
        controls = [row_of(column.add_class("bk-long"), about.add_class("bk-beside"))]
        if len(counts) > _MOST_CODES or (
            item.type == "yes_no" and not (needs.unknown(item) or needs.match(item).codes)
        ):
            return controls
        return [
            *controls,
            row_of(*(self._code_menu(item, code, rows) for code, rows in counts.items())).add_class("bk-codes"),
        ]

    def _code_menu(self, item: Item, code: str, rows: int) -> ipywidgets.Dropdown:
        target, proposal = self._needs.target(item, code), self._needs.proposed_codes(item).get(code)
        options = {one: "none of these" if one == OTHER else one for one in item.targets} | {"": "not known"}
        if target is None:
            options = {_UNDECIDED: "choose…" if proposal is None else f"proposed: {options[proposal]}?"} | options
        elif target not in options:
            options[target] = target
        menu = dropdown(f"{code} ({plural(rows, 'row')})", options, _UNDECIDED if target is None else target)
        watched(menu, partial(self._match_code, item, code))
        return menu.add_class("bk-undecided") if target is None else menu

    def _match_column(self, item: Item, column: str) -> None:
        with self._draft.editing(f"matching “{item.label}”") as settings:
            self._write(settings, item, "" if column == _NEVER else column, {})
            if column == _NEVER or self._needs.is_never_recorded(item):
                put_at(
                    settings,
                    ("derived", item.name),
                    "None" if column == _NEVER else tomllib.loads(study_text())["derived"].get(item.name),
                )
        self._edited(item)

    def _match_code(self, item: Item, code: str, target: str) -> None:
        with self._draft.editing(f"matching '{code}'") as settings:
            self._write(settings, item, self._needs.source(item), self._needs.match(item).codes | {code: target})
        self._edited(item)

    def _accept_proposals(self) -> None:
        needs = self._needs
        with self._draft.editing("accepting the proposals") as settings:
            for item in self._shown:
                if item.name in needs.proposals:
                    self._write(settings, item, needs.proposals[item.name], {})
                elif codes := needs.proposed_codes(item):
                    self._write(settings, item, needs.source(item), needs.match(item).codes | codes)
        self._edited(*self._shown)

    def _write(self, settings: Settings, item: Item, column: str, codes: dict[str, str]) -> None:
        """Only as much as differs from what holds unsaid."""
        is_usual = column_key(column) == column_key(item.name) or (not column and item.name not in self._needs.file)
        put_at(settings["data"], ("match", item.name), None)
        if codes or not is_usual:
            match = ({} if is_usual else {"column": column}) | {"codes": codes} if codes else column
            settings["data"].setdefault("match", {})[item.name] = match
        # A code that the pack itself has, such as stage X, is no blank.
        blanks = value_at(settings, place := ("data", "columns", column, "missing_values"), [])
        put_at(settings, place, [code for code in blanks if code not in item.codes])

    def _edited(self, *items: Item) -> None:
        self._needs = Needs(self._draft)
        for item in items:
            self._items[item.name].children = self._controls(item)
        self._show_progress()
        self._changed()


def _has_unknown_codes(needs: Needs, item: Item) -> bool:
    return not item.lenient and bool(needs.unknown(item))


def _about(needs: Needs, item: Item) -> Content:
    readers = needs.readers.get(item.name, [])
    unlocked = [label for label in readers if needs.lacking[label] == [item.name]]
    proposal, many = needs.proposals.get(item.name), len(needs.counts(item))
    return join(
        paragraph(proposal and strong(f"Proposed: {proposal}")),
        many > _MOST_CODES and error_box(f"It has {many:,} different values. Is it the right column?"),
        note(
            _TYPES[item.type],
            item.optional and "Only needed if it cannot be worked out from other columns.",
            unlocked and f"It unlocks: {listing(unlocked, 3)}.",
            (others := [one for one in readers if one not in unlocked]) and f"Needed for: {listing(others, 3)}.",
        ),
    )


def _progress(needs: Needs) -> Content:
    labels = {item.name: item.label for item in needs.items}
    lacking = {label: [labels.get(name, name) for name in names] for label, names in needs.lacking.items() if names}
    count = len(needs.lacking)
    unknown = [f"{item.label} ({item.subject})" for item in needs.items if _has_unknown_codes(needs, item)]
    proposed = dict.fromkeys(item.subject for item in needs.items if item.name in needs.proposals)
    return join(
        paragraph(
            f"{count - len(lacking)} of {count} indicators can be computed.",
            lacking and "The others are skipped.",
            proposed and f"Columns are proposed under: {'; '.join(proposed)}.",
        ),
        error_box(unknown and f"Some codes are not yet matched, in: {'; '.join(unknown)}."),
        details("What they lack", bullets(f"{label}: {'; '.join(names)}" for label, names in lacking.items())),
    )
