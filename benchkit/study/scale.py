"""How an indicator's result is shown. Pages read this, and never ask for the kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Scale:
    form: Literal["share", "rate", "measurement", "survival"]
    test: Literal["binomial", "poisson", "hazard", "horizon", "t", "robust", "mean", "percentile", "ordinal"]
    unit: str = ""  # of a measurement, of time, or of a rate: 'per 1,000 line days'
    horizon: float | None = None
    events: str = "events"  # what readers call them
    relative: bool = False  # to the general population
    categories: Sequence[str] = ()  # if the measurement is the rank of one of these, from 0

    @property
    def is_percent(self) -> bool:
        return self.form in ("share", "survival")

    @property
    def neutral_position(self) -> float:
        """Of a unit that is as expected: a difference of 0, or a ratio of 1."""
        return 0.0 if self.form == "measurement" else 1.0

    @property
    def followed(self) -> bool:
        """Whether the result is the chance of no event by a horizon, so that it falls as the events rise."""
        return self.form == "survival"

    @property
    def counted(self) -> str:
        """What `n` counts. A row of events need not be one patient."""
        return "record" if self.form == "rate" else "patient"
