"""The [data] table of the study file."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from benchkit.conventions.levels import CENTER, Level
from benchkit.conventions.names import code_key, column_key, latest_name
from benchkit.errors import InputError
from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import Code, Formula, Names, Positive, ReadOptions, Section
from benchkit.study.levels import LevelSettings, hierarchy


class _Keeping(ReadOptions):
    keep: Literal["first", "last"] | None = None
    keep_by: str | None = None

    @model_validator(mode="after")
    def _keep_has_its_order(self) -> Self:
        if (self.keep is None) != (self.keep_by is None):
            raise ValueError('keep and keep_by go together, as in keep = "first" and keep_by = "admitted".')
        return self


def _names_as_pairs(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return {name: name for name in names} if isinstance(names, list) else names


def _days_as_text(value: Any) -> Any:
    return [str(one) for one in (value if isinstance(value, list) else [value])]


def variable_name(name: str) -> str:
    """The message must not repeat it, as it may be an address with a password."""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError('give the name of an environment variable that holds the address, as in "REGISTRY_DB".')
    return name


class _Queried(_Keeping):
    database: Annotated[str, AfterValidator(variable_name)] | None = None
    query: str | None = None


class StaySettings(Section):
    patient: str | Annotated[list[str], Field(min_length=1)]
    start: str
    end: str
    gap: Annotated[float, Field(ge=0, le=3650)] | None = None  # days; by default 0, and 1 for another hospital

    @property
    def patient_columns(self) -> list[str]:
        return [self.patient] if isinstance(self.patient, str) else self.patient


class Join(_Queried):
    path: str = ""
    on: Annotated[dict[str, str], BeforeValidator(_names_as_pairs), Field(min_length=1)]  # the joined file's by ours

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == bool(self.query):
            raise ValueError("a join needs either a path or a query.")
        return self


class ReferenceCounts(ReadOptions):
    path: str
    center: str
    cases: str
    period: str | None = None
    of_last_round: Code | None = None  # the start of a file's SHA-256; while the file has it, it is not used


class PopulationTable(ReadOptions):
    path: str
    on: Annotated[dict[str, str], BeforeValidator(_names_as_pairs)] = {}  # by default the columns that both files have
    years: Positive | None = None  # by which each population is multiplied; by default from the dates


class Window(Section):
    date: str
    start: datetime.date | None = None
    end: datetime.date | None = None


class Match(Section):
    """What the file calls one of the study's columns, and the study's codes by the file's."""

    # None if it has the same name, and empty if the file has no such column. Of several, each file's first.
    column: str | Annotated[list[str], Field(min_length=1)] | None = None
    codes: dict[Annotated[str, Field(min_length=1)], Code] = {}

    @model_validator(mode="before")
    @classmethod
    def _a_name_is_enough(cls, values: Any) -> Any:
        return {"column": values} if isinstance(values, str | list) else values

    def source(self, name: str) -> str:
        return self.sources(name)[0]

    def sources(self, name: str) -> list[str]:
        return self.column if isinstance(self.column, list) else [name if self.column is None else self.column]


class Data(_Queried):
    path: str | Annotated[list[str], Field(min_length=1)] | None = None
    join: list[Join] = []
    stays: StaySettings | None = None
    ascertainment: ReferenceCounts | None = None
    population: PopulationTable | None = None
    center: str
    pack: Literal["procare"] | None = None
    match: dict[str, Match] = {}
    renamed: dict[str, Code] = {}
    region: str | None = None
    levels: dict[str, LevelSettings] = {}
    names: dict[str, Annotated[str, Field(min_length=1, max_length=60)]] = {}
    period: str | None = None
    period_length: Literal["year", "financial_year", "quarter", "month"] | None = None
    first_month: Annotated[int, Field(ge=1, le=12)] = 4  # of a financial year
    current: Annotated[int, Field(ge=1)] | None = None  # the last so many periods are judged
    new_limits: dict[str, Annotated[list[Code], BeforeValidator(_days_as_text)]] = {}  # of control charts, by unit
    include: Formula | None = None
    window: Window | None = None
    categorical: Names = []
    patient_id: str | None = None
    cluster: str | None = None
    blank_codes: Literal["missing", "no"] = "no"
    peer_group: str | None = None
    center_traits: Names = []
    chronology: list[Annotated[list[str], Field(min_length=2)]] = []
    skip_unavailable: bool = False

    @model_validator(mode="after")
    def _has_what_its_keys_need(self) -> Self:
        if self.query and self.path:
            raise ValueError("the rows come from either path or query. Keep only one of the two keys.")
        if not self.database and (self.query or any(join.query and not join.database for join in self.join)):
            raise ValueError("query needs database, the name of an environment variable that holds its address.")
        if self.database and not self.has_queries:
            raise ValueError('database needs a query, such as "select * from episodes".')
        if self.keep and not self.patient_id:
            raise ValueError("keep needs patient_id, the column that tells which rows are one patient's.")
        if self.cluster and column_key(self.cluster) in self.unit_columns:
            raise ValueError(
                "cluster names the patient, where one can have several rows. It cannot be a unit's column."
            )
        if self.cluster and not self.keep and column_key(self.cluster) == column_key(self.patient_id or ""):
            raise ValueError("patient_id allows a patient one row, and cluster several. Keep only one of the two keys.")
        for key in ("period_length", "current", "new_limits"):
            if dict(self)[key] and not self.period:
                raise ValueError(f"{key} needs period, the column of dates.")
        self.hierarchy  # noqa: B018 (it refuses levels that cannot nest)
        return self

    @property
    def hierarchy(self) -> dict[str, Level]:
        return hierarchy(self.center, self.region, self.levels, self.names)

    @property
    def unit_columns(self) -> set[str]:
        """Those of every level, each as its `column_key`."""
        return {column_key(level.column) for level in self.hierarchy.values()}

    @property
    def id_columns(self) -> list[str]:
        """Those that name the patient."""
        named = [self.patient_id, self.cluster, *(self.stays.patient_columns if self.stays else [])]
        return [name for name in named if name and column_key(name) not in self.unit_columns]

    @property
    def paths(self) -> list[str]:
        return [self.path] if isinstance(self.path, str) and self.path else list(self.path or [])

    @property
    def files(self) -> list[str]:
        """Every path that rows are read from."""
        return [*self.paths, *self.further_files]

    @property
    def further_files(self) -> list[str]:
        joined = [join.path for join in self.join if join.path]
        return [*joined, self.population.path] if self.population else joined

    @property
    def has_queries(self) -> bool:
        return bool(self.query) or any(join.query for join in self.join)

    @property
    def categories(self) -> list[str]:
        """The columns that hold categories: those listed, and those whose codes have labels."""
        return [*self.categorical, *(name for name, options in self.columns.items() if options.values)]

    def other_names(self, level: str) -> dict[str, str]:
        """What the file calls units that the results call otherwise, with the name that they have there."""
        renamed, labels = self.renamed if level == CENTER else {}, self.of(self.hierarchy[level].column).values
        by_key = {code_key(code): label for code, label in labels.items()}
        latest = {old: latest_name(old, renamed) for old in (*labels, *renamed)}
        return {old: by_key.get(code_key(new), new) for old, new in latest.items()}

    @property
    def latest_names(self) -> dict[str, str]:
        """`renamed`, with each chain followed to its end."""
        return {old: latest_name(old, self.renamed) for old in self.renamed}

    def formulas(self) -> list[str]:
        dates = [self.keep_by, self.window.date if self.window else None]
        dates += [self.stays.start, self.stays.end] if self.stays else []
        return [*filter(None, [self.include]), *(column_or_expression(text) for text in dates if text)]

    def used_columns(self) -> list[str]:
        units = (level.column for level in self.hierarchy.values())
        named = [*units, self.period, self.patient_id, self.cluster, self.peer_group, *self.center_traits]
        named += self.stays.patient_columns if self.stays else []
        return [*filter(None, named), *(name for text in self.formulas() for name in parse(text).columns)]
