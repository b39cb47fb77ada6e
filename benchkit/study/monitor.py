"""An indicator's `monitor` table."""

import datetime
from typing import Annotated

from pydantic import Field, field_validator

from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import Positive, Section


class Monitor(Section):
    date: str
    start: datetime.date
    odds_ratio: Annotated[float, Field(gt=1, le=20)] = 2.0
    threshold: Positive | None = None
    false_signal: Annotated[float, Field(ge=0.0001, le=0.5)] = 0.05
    reset: bool = True

    @field_validator("date")
    @classmethod
    def _date_parses(cls, date: str) -> str:
        parse(column_or_expression(date))
        return date

    @property
    def formula(self) -> str:
        return column_or_expression(self.date)
