"""The options of the statistical methods, with their defaults. The study's tables extend these."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from benchkit.conventions.names import DAYS_PER_UNIT

Confidence = Annotated[float, Field(gt=0.5, lt=1)]
RelativeMethod = Literal["ederer1", "ederer2", "hakulinen", "pohar_perme"]


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Rules(_Options):
    """How units are compared and flagged."""

    min_center_size: Annotated[int, Field(ge=1)] = 5
    compare_with: Literal["all", "ordinary"] = "ordinary"
    imputations: Annotated[int, Field(ge=2, le=200)] = 10
    seed: Annotated[int, Field(ge=0)] = 1
    oe_interval: Literal["exact", "normal", "delong"] = "exact"
    alert_level: Confidence = 0.95
    alarm_level: Confidence = 0.998
    overdispersion: Literal["auto", "none", "additive", "multiplicative", "empirical_null", "shmi"] = "auto"
    challenges: bool = True
    false_discovery: bool = False
    tolerance: Annotated[float, Field(ge=0, lt=1)] = 0.0
    tolerance_scale: Literal["risk", "odds"] = "odds"

    @property
    def challenges_flags(self) -> bool:
        """The comparison with all patients is that of the source papers, and stays as they have it."""
        return self.challenges and self.compare_with == "ordinary"

    @model_validator(mode="after")
    def _alarm_is_stricter(self) -> Self:
        if self.alarm_level < self.alert_level:
            raise ValueError("alarm_level must be at least alert_level.")
        return self


class DoublyRobustOptions(_Options):
    propensity_penalty: Annotated[float, Field(ge=0)] = 4.0
    weight_trim: Annotated[float, Field(ge=0, lt=0.5)] = 0.01
    dr_form: Literal["regression", "augmented", "normalized", "gps"] = "regression"
    dr_firth: bool = False


class NetSurvivalOptions(_Options):
    time_unit: Literal["days", "weeks", "months", "years"]
    horizon: Annotated[float, Field(gt=0)]
    methods: Annotated[list[RelativeMethod], Field(min_length=1)] = Field(default=["pohar_perme"])
    estimator: Literal["continuous", "actuarial"] = "continuous"
    age_standard: Literal["icss1", "icss2", "icss3"] | None = None
    cap: bool = False
    closing_date: datetime.date | None = None
    cohort_width: Annotated[int, Field(ge=1, le=50)] = 1

    @property
    def horizon_days(self) -> int:
        return int(self.horizon * DAYS_PER_UNIT[self.time_unit] + 1e-6)


def measurement_test(summary: str, test: str) -> Literal["t", "robust", "mean", "percentile"]:
    """Name the test that follows from a measurement's keys `summary` and `test`."""
    if test != "summary":
        return "t" if test == "t" else "robust"
    return "robust" if summary == "auto" else "mean" if summary == "mean" else "percentile"
