"""Value types shared by the tables of the study file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from benchkit.study.expression import parse
from benchkit.study.terms import parse_terms


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _one_as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _parses(text: str) -> str:
    parse(text)
    return text


def _are_terms(entries: list[str]) -> list[str]:
    parse_terms(entries)
    return entries


Code = Annotated[str, BeforeValidator(_number_as_text)]
Formula = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_parses)]
Names = Annotated[list[str], BeforeValidator(_one_as_list)]
Terms = Annotated[Names, AfterValidator(_are_terms)]
Positive = Annotated[float, Field(gt=0)]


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
