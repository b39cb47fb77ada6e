"""Controls that each show one setting of a draft, and change it."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets

from benchkit.data.columns.spellings import date_readings
from benchkit.errors import InputError
from benchkit.study.fields import one_as_list
from benchkit.study.reference import default_at
from benchkit.study.registry import BUILT_IN
from benchkit.widgets.workbench.forms.controls import dropdown, nothing, row_of, text_box, watched
from benchkit.widgets.workbench.forms.upload import Upload
from benchkit.widgets.workbench.state.draft import Draft, in_first_language
from benchkit.widgets.workbench.state.history import Place, value_at
from benchkit.widgets.workbench.state.opening import name_of
from benchkit.widgets.workbench.state.saving import as_in_the_study, located
from benchkit.widgets.workbench.state.tidying import with_backticks

Key = str | tuple[str, ...]


def files_here(endings: Sequence[str]) -> list[str]:
    """In the working folder, and one level down."""
    found = (path for pattern in ("[!.]*", "[!.]*/[!.]*") for path in Path().glob(pattern))
    return sorted(path.as_posix() for path in found if path.suffix.lower() in endings)[:200]


def file_chooser(title: str, value: str, endings: Sequence[str], chosen: Callable[[str], object]) -> ipywidgets.HBox:
    """A name to pick or type, and an upload of its own."""
    box = watched(text_box(title, value, files_here(endings)), chosen)

    def arrived(path: Path) -> None:
        box.value = path.as_posix()

    return row_of(box, Upload(endings, arrived, f"Upload: {title.lower()}"))


def _is_a_formula(place: Place) -> bool:
    keys = {key for kind in BUILT_IN.values() for key in (*kind.outcome_keys, *kind.other_expression_keys)}
    return place[0] == "derived" or "subgroups" in place or place[-1] in (*keys, "eligible", "include")


def typed_date(text: str, order: str | None = None) -> datetime.date:
    """As people write one. Where the day and the month could change places, `order` says which comes first."""
    days = {key: datetime.date(*parts) for key, parts in date_readings(text.strip()).items() if parts[0] > 99}
    if len(set(days.values())) == 1 or order in days:
        return days.get(order or "", next(iter(days.values())))
    raise InputError(f"{'Day or month first?' if days else 'No date.'} Write 3 April 2024.")


@dataclass(frozen=True)
class Fields:
    """Of one table of the study. What cannot be read as a number is kept as typed, for the check to name."""

    draft: Draft
    place: Place
    changed: Callable[[], None] = nothing

    def _place_of(self, key: Key) -> Place:
        return (*self.place, *([key] if isinstance(key, str) else key))

    def value(self, key: Key, default: Any = None) -> Any:
        return value_at(self.draft.settings, self._place_of(key), default)

    def _default(self, key: Key) -> Any:
        return "" if (default := default_at(self._place_of(key))) is None else default

    def put(self, key: Key, title: str, value: Any) -> None:
        if isinstance(value, str) and _is_a_formula(self._place_of(key)):
            value = with_backticks(value, self.draft.data.known_names)
        self.draft.put(self._place_of(key), value, f"“{title}”")
        self.changed()

    def text(
        self, key: Key, title: str, options: list[str] | None = None, placeholder: str = ""
    ) -> ipywidgets.Combobox:
        """Of a text in several languages, the first."""

        def put(words: str) -> None:
            own = self.value(key)
            self.put(key, title, own | {next(iter(own)): words} if isinstance(own, dict) and words else words.strip())

        own = self.value(key, "")
        return watched(
            text_box(title, in_first_language(own) if isinstance(own, dict) else str(own), options, placeholder), put
        )

    def menu(self, key: Key, title: str, options: dict[Any, str], default: Any = None) -> ipywidgets.Dropdown:
        """A value of the study that is not among the options is added to them."""
        own = self.value(key, self._default(key) if default is None else default)
        own = tuple(own) if isinstance(own, list) else own
        return watched(
            dropdown(
                title, {**options, own: options.get(own, ", ".join(own) if isinstance(own, tuple) else str(own))}, own
            ),
            lambda one: self.put(key, title, one),
        )

    def column(self, key: Key, title: str, names: Sequence[str]) -> ipywidgets.Dropdown:
        return self.menu(key, title, {"": "(none)"} | {name: name for name in names})

    def number(self, key: Key, title: str, placeholder: str = "", *, factor: int = 1) -> ipywidgets.Combobox:
        """`factor` is 100 for a proportion that is shown as a percentage."""
        ignored = " %" if factor == 100 else " "  # elsewhere 5% could mean 5 or 0.05, and is refused as text

        def put(text: str) -> None:
            try:
                number = round(float(text.strip(ignored).replace(",", ".")) / factor, 12)
            except ValueError:
                return self.put(key, title, text.strip())
            return self.put(key, title, int(number) if number.is_integer() else number)

        own, default = (
            one if isinstance(one, str) else f"{one * factor:.10g}" for one in (self.value(key, ""), self._default(key))
        )
        return watched(text_box(title, own, [], placeholder or default), put)

    def date(self, key: Key, title: str) -> ipywidgets.Combobox:
        def put(text: str) -> None:
            if box.value != text:  # it has been written out since
                return
            try:
                day = typed_date(text, self.draft.settings["data"].get("date_order")) if text.strip() else ""
            except InputError as error:
                box.placeholder, box.value = str(error), ""
                return
            box.value = str(day)
            self.put(key, title, day)

        return watched(box := text_box(title, str(self.value(key, "")), [], "as in 31 Dec 2024"), put)

    def file(self, key: Key, title: str, endings: Sequence[str]) -> ipywidgets.HBox:
        own = "; ".join(name_of(located(self.draft, path)) for path in one_as_list(self.value(key, [])))

        def put(text: str) -> None:
            paths = [as_in_the_study(self.draft, path) for path in text.split(";") if path.strip()]
            self.put(key, title, paths[0] if len(paths) == 1 else paths)

        return file_chooser(title, own, endings, put)
