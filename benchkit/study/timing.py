"""An indicator's tables about dates: `monitor` and `known_after`."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import Positive, Section


class _Dated(Section):
    date: str

    @field_validator("date")
    @classmethod
    def _date_parses(cls, date: str) -> str:
        parse(column_or_expression(date))
        return date

    @property
    def formula(self) -> str:
        return column_or_expression(self.date)


class Monitor(_Dated):
    start: datetime.date
    odds_ratio: Annotated[float, Field(gt=1, le=20)] = 2.0
    threshold: Positive | None = None
    false_signal: Annotated[float, Field(ge=0.0001, le=0.5)] = 0.05
    reset: bool = True
    against: Literal["baseline", "concurrent"] = "concurrent"


class KnownAfter(_Dated):
    days: Annotated[float, Field(ge=0, le=36_500)]

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, values: Any) -> Any:
        if isinstance(values, int | float | str):
            raise ValueError('write it as in known_after = { date = "operated", days = 365 }.')
        return values
