"""Value types shared by the tables of the study file."""

import datetime
import re
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from benchkit.conventions.names import column_key
from benchkit.conventions.terms import parse_terms
from benchkit.study.expression import parse


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def one_as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _parses(text: str) -> str:
    parse(text)
    return text


def _are_terms(entries: list[str]) -> list[str]:
    parse_terms(entries)
    return entries


Code = Annotated[str, BeforeValidator(_number_as_text)]
Formula = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_parses)]
Names = Annotated[list[str], BeforeValidator(one_as_list)]
Terms = Annotated[Names, AfterValidator(_are_terms)]
Positive = Annotated[float, Field(gt=0)]


def _listed_as_labels(value: Any) -> Any:
    if isinstance(value, list):
        return {str(code): str(code) for code in value}
    return {str(code): label for code, label in value.items()} if isinstance(value, dict) else value


def _is_a_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError('name a time zone, such as "Europe/Brussels".') from None


class ColumnOptions(Section):
    """What the study says of one column."""

    label: str = ""
    missing_values: list[Code] = []
    values: Annotated[dict[str, Code], BeforeValidator(_listed_as_labels)] = {}  # labels by code, in their order
    date_origin: datetime.date | None = None
    as_written: bool = False  # nothing in it is a stand-in or a code for something else


class ReadOptions(Section):
    """Settings that override the reader's guesses."""

    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    sheet: Code | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    latest_year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    missing_values: list[Code] = []
    exact_codes: bool = False
    date_origin: datetime.date | None = None
    time_zone: Annotated[str, AfterValidator(_is_a_zone)] | None = None
    partial_dates: Literal["first", "middle", "last"] | None = None
    columns: dict[str, ColumnOptions] = {}

    def of(self, column: str) -> ColumnOptions:
        found = (options for name, options in self.columns.items() if column_key(name) == column_key(column))
        return next(found, _NOTHING_SAID)


_NOTHING_SAID = ColumnOptions()


def where_settings_go(error: object, table: str) -> str:
    """For an error about a second file, whose reading settings are not those of [data]."""
    keys = "|".join(key for key in ReadOptions.model_fields if key != "columns")
    return f" For this file, settings go in {table}." if re.search(rf"\b({keys})\b", str(error)) else ""
