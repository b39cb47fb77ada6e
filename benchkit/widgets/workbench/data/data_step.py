"""Step 1: choose a file, or go on with earlier work, and see how the file was read."""

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets

from benchkit.data.formats.reader import ENDINGS, TableSource
from benchkit.errors import plural
from benchkit.pages.blocks.making import NOTHING, bullets, join, note, paragraph, strong
from benchkit.pages.blocks.types import Content
from benchkit.storage.decoding import require_file
from benchkit.study.data import variable_name
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.data.data_form import DataForm
from benchkit.widgets.workbench.forms import columns
from benchkit.widgets.workbench.forms.controls import (
    Answers,
    Display,
    Question,
    button,
    dropdown,
    folded,
    heading,
    row_of,
    show,
    text_box,
    watched,
)
from benchkit.widgets.workbench.forms.remedies import Remedies
from benchkit.widgets.workbench.forms.upload import Upload
from benchkit.widgets.workbench.state import opening
from benchkit.widgets.workbench.state.draft import Draft, in_first_language
from benchkit.widgets.workbench.state.draft_files import DraftFiles, Record
from benchkit.widgets.workbench.state.history import Settings
from benchkit.widgets.workbench.state.saving import as_in_the_study, located

_READING: dict[str, tuple[str, dict[Any, str]]] = {
    "date_order": ("Dates", {"": "as found", "dmy": "day first", "mdy": "month first"}),
    "decimal": ("Decimal mark", {"": "as found", ".": "point", ",": "comma"}),
    "header_row": ("Names in row", {"": "as found"} | {row: str(row) for row in range(1, 21)}),
}
_OPENABLE = (*ENDINGS, ".toml")


class DataStep(ipywidgets.VBox):
    """`opened` is called whenever another draft is taken up, and `came_back` with what to say after a reload."""

    def __init__(self, opened: Callable[[Draft], None], came_back: Callable[[str], bool]) -> None:
        super().__init__()
        self._opened, self._came_back, self._store = opened, came_back, DraftFiles()
        self._database, self._remedies = ipywidgets.VBox(), ipywidgets.VBox()
        self._draft: Draft | None = None
        self._is_showing = False  # while true, controls are being set from the draft and not by the user
        self._file = watched(text_box("File", "", [], "a patient file or a study.toml"), self._choose)
        self._browser = watched(dropdown("Browse", {"": ""}), self._browse)
        self._earlier = watched(dropdown("Earlier work", {"": ""}), self._resume)
        self._list(Path())
        self._question, self._reading, self._status, self._form = Question(), row_of(), Display(), ipywidgets.VBox()
        self.children = [
            heading(
                "Choose your data",
                "One row for each patient, in CSV, Excel, SPSS, Stata, SAS or Parquet. Or open a study.",
            ),
            row_of(self._browser, self._file.add_class("bk-long"), Upload(_OPENABLE, self._uploaded), self._earlier),
            *(self._database, self._question, self._reading, self._status, self._remedies, self._form),
        ]
        self._offer_a_query({})

    def begin(self, source: TableSource | None) -> None:
        earlier = opening.unfinished(self._store)
        unreadable = list(self._store.unreadable)
        self._list_earlier_work()
        if source is not None:
            self._take_up(partial(opening.opened, source, self._store), unreadable)
        elif earlier:
            self._take_up(partial(opening.resumed, earlier[0], self._store), unreadable)
        elif unreadable:
            self._question.ask(" ".join(unreadable), {})

    def enter(self) -> None:
        self._question.dismiss()
        self._status.soon(self._show)

    def _list(self, folder: Path) -> None:
        """Nothing above the working folder is offered."""
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        options = [("Choose…" if folder == Path() else f"In {folder.as_posix()}…", "")]
        options += [("‹ Up", folder.parent.as_posix())] if folder != Path() else []
        options += [
            (entry.name, entry.as_posix()) for entry in entries if entry.suffix.lower() in _OPENABLE and entry.is_file()
        ]
        self._browser.options = [
            *options,
            *((f"{entry.name} ›", entry.as_posix()) for entry in entries if entry.is_dir()),
        ]
        self._browser.index = 0

    def _browse(self, name: str | None) -> None:
        if name and Path(name).is_dir():
            self._list(Path(name))
        elif name:
            self._file.value = name

    def _uploaded(self, path: Path) -> None:
        self._list(Path())
        self._file.value = path.as_posix()

    def _choose(self, name: str) -> None:
        """Another patient file never takes the place of the user's own work without a question."""
        if self._is_showing or not (name := name.strip().strip('"')):
            return
        self._question.dismiss()
        if self._draft is None or self._draft.state.is_untouched or opening.is_study(name):
            self._take_up(partial(opening.opened, name, self._store))
            return
        answers: Answers = {
            "Keep the study as it is": self.enter,
            "Use this file in the study": partial(self._use_file, name),
            "Start a new study from it": lambda: self._take_up(lambda: (opening.started(name, self._store), "")),
        }
        self._question.ask(
            f"What is '{name}' for? A study that you leave stays under “Earlier work”. A life table is chosen with its "
            "indicator, and a new quarter's export under “Next quarter”.",
            answers,
        )

    def _use_file(self, name: str) -> None:
        def use() -> Content:
            assert self._draft
            require_file(Path(name), "data file")
            self._draft.data.frame = None
            self._read_from({"path": as_in_the_study(self._draft, name)})
            return self._show()

        self._status.soon(use)

    def _read_from(self, source: dict[str, str]) -> None:
        assert self._draft
        with self._draft.editing("where the patients come from") as settings:
            data = settings["data"]
            is_joined = any("query" in join for join in data.get("join", []))
            for key in ("path", "query", *["database"] * (not is_joined)):
                data.pop(key, None)
            data |= source

    def _offer_a_query(self, data: Settings) -> None:
        def controls() -> list[ipywidgets.Widget]:
            variable = text_box("Variable with its address", data.get("database", ""), [], "such as REGISTRY_DB")
            query = ipywidgets.Textarea(data.get("query", ""), description="Query", rows=3).add_class("bk-long")
            read = button("Read the query", lambda: self._ask(variable.value.strip(), query.value.strip()))
            return [row_of(variable, query, read)]

        self._database.children = [folded("Or read from a database…", controls, is_open="query" in data)]

    def _ask(self, variable: str, query: str) -> None:
        """The variable's name is checked first, so that an address with a password never reaches the draft."""

        def use() -> Content:
            self._read_from({"database": variable_name(variable), "query": query})
            return self._show()

        if self._draft and not self._draft.state.is_untouched:
            self._draft.data.frame = None
            self._status.soon(use)
        else:
            self._take_up(lambda: (opening.started_from_a_query(variable_name(variable), query, self._store), ""))

    def _resume(self, draft_id: str | None) -> None:
        for record in opening.unfinished(self._store) if draft_id and not self._is_showing else ():
            if record.id == draft_id:
                self._take_up(partial(opening.resumed, record, self._store))

    def _take_up(self, open_it: Callable[[], tuple[Draft, str]], remarks: list[str] | None = None) -> None:
        def take_up() -> Content:
            draft, remark = open_it()
            if self._draft and self._draft.state.is_untouched and not self._draft.record.history.future:
                self._store.remove(self._draft.record)
            self._draft = draft
            self._opened(draft)
            self._remedies.children = [Remedies(self._status, draft)]
            if not draft.record.revision or remarks is None:  # so that a reload comes back to this one
                draft.update()
            self._question.dismiss()
            said = " ".join([*(remarks or []), remark]).strip()
            try:
                return self._show()
            finally:
                if not (remarks is not None and self._came_back(said)) and said:
                    self._question.ask(said, {})

        self._status.soon(take_up)

    def _show(self) -> Content:
        if not (draft := self._draft):
            return NOTHING
        data = draft.settings["data"]
        paths = [opening.name_of(located(draft, path)) for path in one_as_list(data.get("path") or [])]
        self._is_showing = True
        self._file.value, self._form.children = "; ".join(paths), []
        self._list_earlier_work()
        self._offer_a_query(data)
        self._browser.index, self._is_showing = 0, False
        menus = {key: dropdown(title, options, data.get(key)) for key, (title, options) in _READING.items()}
        menus["sheet"] = text_box("Sheet", str(data.get("sheet", "")))
        self._reading.children = [
            watched(menu, partial(self._read_as, key, menu.description)) for key, menu in menus.items()
        ]
        table = draft.data.file
        self._form.children = [DataForm(draft)]
        size = f"{plural(len(table), 'row')}, {plural(len(table.names), 'column')}."
        return join(paragraph(strong(size)), bullets(map(note, table.source.notices)), columns.first_rows(table))

    def _read_as(self, key: str, title: str, value: object) -> None:
        """benchkit guesses again only while nothing in the study is the user's."""

        def read() -> Content:
            draft = self._draft
            assert draft
            data = draft.settings["data"] | {key: value}
            if draft.state.is_untouched and "query" not in data:
                reading = {name: data[name] for name in (*_READING, "sheet") if data.get(name)}
                draft.go_to(opening.guessed(data["path"] if draft.data.frame is None else draft.data.frame, reading))
            else:
                draft.put(("data", key), value, f"“{title}”")
            return self._show()

        self._status.soon(read)

    def _list_earlier_work(self) -> None:
        others = [one for one in opening.unfinished(self._store) if not self._draft or one.id != self._draft.record.id]
        self._earlier.options = [("Go on with…", ""), *((_described(one), one.id) for one in others)]
        self._earlier.index = 0
        show(self._earlier, bool(others))


def _described(record: Record) -> str:
    settings = record.history.present.settings
    when = datetime.datetime.fromisoformat(record.written).astimezone()
    name = (
        record.path
        or f"{in_first_language(settings.get('title', 'A study'))}, of {settings['data'].get('path', 'a query')}"
    )
    return f"{name} ({when:%Y-%m-%d %H:%M})"
