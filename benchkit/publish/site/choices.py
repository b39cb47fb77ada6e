"""What a site holds back, and what it shows. It is kept beside the site; docs/public.md defines its format."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import latest_name
from benchkit.errors import InputError
from benchkit.pages.public.addresses import DATA
from benchkit.results.bundle import Bundle
from benchkit.results.changes import study_of
from benchkit.results.public_choice import Listed, PublicChoice, Unit, as_list, public_by_default, units_named
from benchkit.storage import files
from benchkit.storage.csv_files import exact_text
from benchkit.storage.permissions import Readers, make_folder
from benchkit.storage.stored_json import read_stored

FORMAT = 2
_FORMAT_1 = ".benchkit-site.json"  # which lay in the site

Reply = dict[str, Any]  # with its `indicator`, `level`, `unit` and `reply`


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Option(_Stored):
    given: list[str]
    of_study: list[str] | None  # the key of [public] at the time; once that changes, the study decides again


class Shown(_Stored):
    indicators: list[str]  # and scores
    units: list[Unit]


class SiteChoices(_Stored):
    format: int = FORMAT
    options: dict[str, Option] = {}  # by key of [public]
    withdrawn: list[Unit] = []
    allowed_replies: list[str] = []  # of those on small counts, by a hash of their words
    shown: Shown | None = None  # None before the first release

    @classmethod
    def of(cls, site: Path, results: Bundle) -> "SiteChoices":
        """Under the names that the hospitals have in these results."""
        choices, renamed = _read(site) or _from_the_site(site, results), study_of(results).data.renamed

        def present(units: list[Unit]) -> list[Unit]:
            return [(level, latest_name(name, renamed) if level == CENTER else name) for level, name in units]

        choices.withdrawn = present(choices.withdrawn)
        if choices.shown:
            choices.shown.units = present(choices.shown.units)
        return choices

    def with_options(self, results: Bundle, given: dict[str, Listed], *, as_in_study: bool) -> Self:
        of_study = study_of(results).public.model_dump()
        options = {key: one for key, one in self.options.items() if one.of_study == of_study[key] and not as_in_study}
        for key, names in given.items():
            if names is not None:
                options[key] = Option(given=list(map(str, as_list(names))), of_study=of_study[key])
        return self.model_copy(update={"options": options})

    def option(self, key: str, available: Sequence[str]) -> list[str] | None:
        """What was last given for it, as far as these results still have that."""
        return [name for name in self.options[key].given if name in available] if key in self.options else None

    def with_units(self, results: Bundle, withdrawn: Listed, restored: Listed) -> Self:
        """Restoring a unit is the yes that it needs."""
        study, by_name = study_of(results), {f"{level}:{name}": (level, name) for level, name in self.withdrawn}
        levels = self.option("levels", list(results.levels)) or study.public.levels or public_by_default(study.data)
        back = []
        for name in as_list(restored):
            absent = by_name.get(f"{CENTER}:{name}") or by_name.get(str(name))
            units = [absent] if absent else units_named([name], study, results.tables["units"], [])
            if not set(units) & set(self.withdrawn):
                raise InputError(
                    f"'{name}' was not withdrawn with --withdraw. If [public] lists it, take it out there."
                )
            back += units
        kept = [unit for unit in self.withdrawn if unit not in back]
        gone = list(dict.fromkeys([*kept, *units_named(as_list(withdrawn), study, results.tables["units"], levels)]))
        shown = self.shown and self.shown.model_copy(update={"units": [*self.shown.units, *back]})
        return self.model_copy(update={"withdrawn": gone, "shown": shown})

    def with_replies(self, waiting: list[Reply], names: Listed) -> Self:
        """With those of these units allowed. A reply that is changed later must be allowed again."""
        allowed = list(self.allowed_replies)
        for name in map(str, as_list(names)):
            own = [one for one in waiting if name in (one["unit"], f"{one['level']}:{one['unit']}")]
            if not own:
                raise InputError(f"'{name}' has no accepted reply on a public result with a small count.")
            allowed += map(_mark, own)
        return self.model_copy(update={"allowed_replies": list(dict.fromkeys(allowed))})

    def allows(self, reply: Reply) -> bool:
        return _mark(reply) in self.allowed_replies

    def not_yet_shown(self, now: Shown) -> Shown:
        before = self.shown or Shown(indicators=[], units=[])
        known = set(before.units)
        return Shown(
            indicators=[name for name in now.indicators if name not in before.indicators],
            units=[unit for unit in now.units if unit not in known],
        )

    def save(self, site: Path, now: Shown) -> None:
        content = self.model_copy(update={"shown": now}).model_dump_json(indent=1)
        make_folder(site.resolve().parent, Readers.ANYONE)  # or the web server could not reach the site
        files.write_whole(_path(site), content.encode())


def shown_by(choice: PublicChoice, results: Bundle) -> Shown:
    units = [(level, name) for level in choice.levels for name in results.unit_names(level)]
    return Shown(
        indicators=[*choice.indicators, *choice.scores], units=[unit for unit in units if unit not in choice.withdrawn]
    )


def _mark(reply: Reply) -> str:
    return hashlib.sha256(f"{reply['indicator']} {reply['reply']}".encode()).hexdigest()[:16]


def _path(site: Path) -> Path:
    return site.resolve().with_name(f".{site.resolve().name}.choices.json")


def _read(site: Path) -> SiteChoices | None:
    if not (path := _path(site)).is_file():
        return None
    return read_stored(
        path, FORMAT, SiteChoices.model_validate, "so who was withdrawn is not known. Restore it from a copy."
    )


def _from_the_site(site: Path, results: Bundle) -> SiteChoices:
    """For a site of format 1, or one that was moved: its open data say what it shows."""
    choices = SiteChoices(withdrawn=_withdrawn_in_format_1(site, results))
    if (site / DATA).is_file():
        rows = list(csv.DictReader((site / DATA).read_text("utf-8-sig", "replace").splitlines(keepends=True)))
        indicators = {str(exact_text(row.get("indicator"))) for row in rows}
        units = {(str(row.get("level")), str(exact_text(row.get("unit")))) for row in rows}
        choices.shown = Shown(indicators=sorted(indicators), units=sorted(units))
    return choices


def _withdrawn_in_format_1(site: Path, results: Bundle) -> list[Unit]:
    """That record has a hash of each name."""
    if not (site / _FORMAT_1).is_file():
        return []
    marks, study = (site / _FORMAT_1).read_text("utf-8", "replace"), study_of(results)
    hospitals = set(results.unit_names())
    names = [
        *results.tables["units"]["unit"],
        *(old for old, new in study.data.latest_names.items() if new in hospitals),
    ]
    marked = [name for name in names if hashlib.sha256(f"withdrawn {name}".encode()).hexdigest()[:16] in marks]
    return list(dict.fromkeys(units_named(marked, study, results.tables["units"], [CENTER])))
