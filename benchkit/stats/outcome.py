"""What happened to each patient."""

from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array

CENSORED, EVENT, COMPETING = 0, 1, 2


@dataclass(frozen=True)
class Outcome:
    """`value` is 0/1, a count, a measurement, or with follow-up CENSORED, EVENT or COMPETING. NaN is unknown."""

    value: Array
    time: Array | None = None
    standard: Array | None = None
    exposure: Array | None = None
    entry: Array | None = None  # the time after which a patient is at risk; at 0, from the very start
    risk_band: Array | None = None  # within which losses to follow-up are taken to be at random, if not among all
    # For direct standardisation: the row's age band, and that band's share of the standard population.
    age_from: Array | None = None
    age_to: Array | None = None
    age_weight: Array | None = None

    @property
    def time_at_risk(self) -> Array:
        assert self.exposure is not None
        return self.exposure

    @property
    def follow_up(self) -> Array:
        assert self.time is not None
        return self.time

    @property
    def entered(self) -> Array:
        return np.zeros(len(self.value)) if self.entry is None else self.entry

    def event_by(self, horizon: float) -> Array:
        return (self.value == EVENT) & (self.follow_up <= horizon)

    def lost_before(self, horizon: float) -> Array:
        return (self.value == CENSORED) & (self.follow_up < horizon)

    def censored_at(self, horizon: float) -> "Outcome":
        beyond = self.follow_up > horizon
        return replace(self, value=np.where(beyond, CENSORED, self.value), time=np.minimum(self.follow_up, horizon))

    def arrays(self) -> dict[str, Array]:
        return {name: array for name, array in vars(self).items() if array is not None}

    def known(self) -> Array:
        return ~np.any([np.isnan(array) for array in self.arrays().values()], axis=0)

    def take(self, rows: Array) -> "Outcome":
        return Outcome(**{name: array[rows] for name, array in self.arrays().items()})
