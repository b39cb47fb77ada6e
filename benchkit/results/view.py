"""All that one reader may see. A report is built from a view and from nothing else."""

import io
import json
import zipfile
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from benchkit.conventions.levels import Audience, Disclosure, Level
from benchkit.conventions.names import NOT_ASSESSED, POOLED, IndicatorId, is_subgroup
from benchkit.errors import InputError, suggestion
from benchkit.locales.language import speaking
from benchkit.locales.nouns import Noun
from benchkit.results.about import About
from benchkit.results.rows import ResultRow
from benchkit.results.selection import Selection
from benchkit.study.scale import Scale

if TYPE_CHECKING:
    from benchkit.results.transport import Packer


@dataclass(frozen=True)
class Indicator:
    """An indicator as readers meet it."""

    id: str
    label: str
    description: str
    domain: str
    kind: str
    better: str
    target: float | None
    methods: list[str]
    adjust: list[str]
    definition: dict[str, str]
    options: dict[str, Any]  # the settings that the methods page mentions
    summary: str  # the measure shown as the result
    overall: float
    n: int
    scale: Scale
    typical: bool = False  # whether a measurement is compared by its typical patient, and not by its mean
    tested_scale: dict[str, float] = field(default_factory=dict)  # if skewed: `power`, `shift` and everyone's `typical`
    pairs: list[list[str]] = field(default_factory=list)  # the adjusters that interact
    event_name: str = ""
    action: str = ""
    subgroup: str = ""  # its name, if it is one
    frozen: bool = False  # whether its case-mix model comes from earlier results
    recalibrated: bool = False  # whether the level of its outside score was fitted again
    monitor: dict[str, Any] = field(default_factory=dict)  # the start, odds_ratio, reset and against of its CUSUM
    known_after: float | None = None  # the days that must have passed for a patient to count
    domain_id: str = ""  # its domain as the study has it, in no reader's language
    unit_effects: str = "full"  # "rough", "withheld" or "recounted": how a reader gets fixed and random effects

    @property
    def tests_another_summary(self) -> bool:
        """Whether a measurement's verdict is about its mean or typical value, while its result is something else."""
        return self.typical or (self.summary == "median" and self.scale.test != "percentile")

    @property
    def has_given_standard(self) -> bool:
        """Whether units are compared with an outside score or target as it is, and not with each other."""
        return "standard" in self.definition and not self.recalibrated

    @property
    def is_adjusted(self) -> bool:
        """Whether what is expected of a unit can differ from what is expected of the next."""
        return bool(self.adjust or self.frozen or self.scale.relative or "standard" in self.definition)

    @property
    def rightward(self) -> int:
        """1 or -1, by which positions are turned so that the better lie to the right; or else the higher results."""
        return -1 if (self.better == "lower") != self.scale.followed else 1

    @property
    def parent(self) -> str | None:
        """The indicator of which this one is a subgroup."""
        return IndicatorId.of(self.id).main if is_subgroup(self.id) else None


@dataclass(frozen=True, repr=False, eq=False)
class View:
    """All that one reader may see. A report is built from it, and from nothing else.

    `tables` has the rows of `unit` and of '(all)'; peers appear only as the anonymous points of plots. With no unit it
    is the analyst's view, which has everything. `level` says which units are compared.

    Examples
    --------
    >>> view = benchkit.example_results().view("Elm Hospital")
    >>> view.result(view.indicator("cea")).verdict
    'alarm'
    """

    level: str
    unit: str | None
    about: About
    indicators: dict[str, Indicator]
    tables: dict[str, pd.DataFrame]
    _indexes: dict[Any, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return (
            f"<View of '{self.about['title']}' for {self.unit or ('the public' if self.is_public else 'the analyst')}>"
        )

    @property
    def language(self) -> str:
        return str(self.about["language"])

    @cached_property
    def levels(self) -> dict[str, Level]:
        return {entry["key"]: Level(**entry) for entry in self.about["levels"]}

    def noun(self, level: str | None = None) -> Noun:
        """What this reader calls the units of a level; by default, of the view's own."""
        return Noun(**self.about["nouns"][level or self.level])

    @property
    def patient_noun(self) -> Noun | None:
        return Noun(**self.about["patient"]) if self.about["patient"] else None

    def speaking(self) -> AbstractContextManager[None]:
        """Within this, sentences are in the reader's language and have the study's word for patients."""
        return speaking(self.language, self.patient_noun)

    @property
    def audience(self) -> Audience:
        level = self.levels[self.level]
        return Audience("public", level) if self.is_public else Audience.of(level, self.unit)

    @property
    def is_public(self) -> bool:
        return self.about.get("audience") == "public"

    @property
    def hides_own_counts(self) -> bool:
        """Whether they are rounded, since the reader's patients are other units'."""
        return self.audience.disclosure in (Disclosure.AREA, Disclosure.PUBLIC) and self.about["suppress_below"] > 0

    @property
    def prints_all(self) -> bool:
        return bool(self.about["detail"] == "full")

    def subgroups(self, indicator: Indicator) -> list[Indicator]:
        return [part for part in self.indicators.values() if part.parent == indicator.id]

    @cached_property
    def main_indicators(self) -> list[Indicator]:
        """Without subgroups, and with each domain together."""
        main = [indicator for indicator in self.indicators.values() if not indicator.parent]
        domains = list(dict.fromkeys(indicator.domain for indicator in main))
        return sorted(main, key=lambda indicator: domains.index(indicator.domain))

    def indicator(self, indicator_id: str | None) -> Indicator:
        if not self.indicators:
            raise InputError("No indicator could be computed from these data.")
        if indicator_id is not None and indicator_id not in self.indicators:
            raise InputError(f"There is no indicator '{indicator_id}'.{suggestion(indicator_id, self.indicators)}")
        return self.indicators[indicator_id] if indicator_id else self.main_indicators[0]

    def frame(self, table: str, /, **equal: Any) -> pd.DataFrame:
        """The rows of a table that have these values."""
        return self.tables[table].iloc[self._positions(table, equal)]

    def select(self, table: str, /, **equal: Any) -> Selection:
        """The same, as arrays."""
        return self._arrays(table).take(self._positions(table, equal))

    def rows(self, table: str, /, **equal: Any) -> list[Any]:
        """The same, as named tuples."""
        if (key := ("rows", table)) not in self._indexes:
            self._indexes[key] = self._arrays(table).as_rows()
        return [self._indexes[key][position] for position in self._positions(table, equal)]

    def _arrays(self, table: str) -> Selection:
        if (key := ("arrays", table)) not in self._indexes:
            self._indexes[key] = Selection.of(self.tables[table])
        return self._indexes[key]

    def _positions(self, table: str, equal: dict[str, Any]) -> Any:
        if not equal:
            return list(range(len(self.tables[table])))
        if (key := ("positions", table, *equal)) not in self._indexes:
            self._indexes[key] = self._arrays(table).positions_by(list(equal))
        return self._indexes[key].get(tuple(equal.values()), [])

    def own(self, table: str, /, **equal: Any) -> list[Any]:
        """The reader's own rows; for the analyst, those of all patients together."""
        return (
            self.rows(table, level=self.level, unit=self.unit, **equal) if self.unit else self.everyone(table, **equal)
        )

    def everyone(self, table: str, /, **equal: Any) -> list[Any]:
        return self.rows(table, level="all", **equal)

    def result(self, indicator: Indicator) -> ResultRow | None:
        """The reader's row of verdict and assessment."""
        return next(iter(self.own("results", indicator=indicator.id)), None) if self.unit else None

    def verdict_counts(self, indicator: Indicator) -> Counter[str]:
        """Of the units that are assessed. The pool of small ones has a point in a funnel, but is no unit."""
        if self.is_public:  # whose funnel lacks the hidden ones
            rows = self.rows("results", indicator=indicator.id, level=self.level)
            return Counter(row.verdict for row in rows if row.verdict != NOT_ASSESSED)
        points = self.select("funnel", indicator=indicator.id)
        return Counter(points["verdict"][points["name"] != POOLED])

    def statistic(self, indicator: Indicator, name: str) -> float:
        rows = self.rows("statistics", indicator=indicator.id, statistic=name)
        return next((float(row.value) for row in rows if row.level in (self.level, "all")), float("nan"))

    def allows_spread(self, indicator: Indicator) -> bool:
        """Say whether its limits allow for the usual differences among units, beside chance."""
        return self.statistic(indicator, "allows_spread") == 1

    def overdispersed(self, indicator: Indicator) -> bool:
        return self.statistic(indicator, "overdispersed") == 1

    def achievable(self, indicator: Indicator) -> float:
        """Bundles of format 1 may hold a share of none or all, which is luck."""
        value = self.statistic(indicator, "achievable")
        return float("nan") if indicator.scale.is_percent and round(value, 3) in (0, 1) else value

    def to_bytes(self, packer: "Packer | None" = None) -> bytes:
        """For handing to a kernel. It is not a stored format. A batch has one `packer` for all its views."""
        from benchkit.results.transport import Packer

        buffer, packer = io.BytesIO(), packer or Packer()
        with zipfile.ZipFile(buffer, "w") as archive:
            indicators = [vars(one) | {"scale": asdict(one.scale)} for one in self.indicators.values()]
            archive.writestr("view.json", json.dumps([self.level, self.unit, self.about, indicators]))
            for name, frame in self.tables.items():
                archive.writestr(f"{name}.arrow", packer.bytes_of(name, frame))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "View":
        from benchkit.results.transport import table_of

        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            level, unit, about, indicators = json.loads(archive.read("view.json"))
            names = [name for name in archive.namelist() if name.endswith(".arrow")]
            tables = {Path(name).stem: table_of(archive.read(name)) for name in names}
        by_id = {entry["id"]: Indicator(**entry | {"scale": Scale(**entry["scale"])}) for entry in indicators}
        return cls(level, unit, about, by_id, tables)
