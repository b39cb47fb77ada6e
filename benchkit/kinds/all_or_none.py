"""Whether a patient met every component that applies, with survival imputed for those followed too briefly."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.data.cohort import Cohort, Fate, in_canonical_order
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.errors import NotEstimable
from benchkit.kinds.binary import BinaryKind, YesNoKind
from benchkit.kinds.protocol import Impute
from benchkit.kinds.survival import SurvivalKind
from benchkit.locales.message import Message
from benchkit.stats.outcome import EVENT, Outcome
from benchkit.stats.randomness import seeds
from benchkit.stats.survival.hazards import Cause, frailty_hazard, log_hazard
from benchkit.stats.survival.risk_sets import RiskSets
from benchkit.study.indicators import AllOrNone, Binary


class AllOrNoneKind(YesNoKind[AllOrNone]):
    settings = AllOrNone

    def read_outcome(self, table: Table) -> Outcome:
        """It has no column of its own: `ready` works it out from the components."""
        return Outcome(np.zeros(len(table)))

    def _components(self, patients: Patients) -> list[BinaryKind | SurvivalKind]:
        parts = patients.study.components_of(self.indicator)
        return [BinaryKind.of(part) if isinstance(part, Binary) else SurvivalKind.of(part) for part in parts]

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        parts = [component.cohort(patients) for component in self._components(patients)]
        fates = np.array([part.fate[eligible.rows] for part in parts])
        # Someone with an unknown component, or one that may or may not apply, would otherwise pass on the others alone.
        unknown = ((fates >= Fate.NO_OUTCOME) | (fates == Fate.ELIGIBILITY_UNKNOWN)).any(axis=0)
        applies = unknown | (fates == Fate.COUNTED).any(axis=0)
        # Gaps that a component fills in, such as survival after the last contact, are gaps here too.
        gaps = [
            one for part in parts for one in part.recordings if one.aspect != "adjuster" and one.handling == "filled_in"
        ]
        cohort = eligible.without(~applies, Fate.NOT_ELIGIBLE).noting(*gaps)
        return cohort.with_outcome(Outcome(np.where(unknown[applies], np.nan, 0)))

    def ready(self, cohort: Cohort, patients: Patients, impute: Impute) -> tuple[Cohort, list[Outcome]]:
        """The cohort with each patient's chance of meeting all components, and a yes or no for each imputation."""
        if not len(cohort.rows):
            return cohort, []
        settings = patients.study.analysis
        chances = np.ones((settings.imputations, len(patients.table)))
        for component in self._components(patients):
            part = component.cohort(patients)
            if isinstance(component, SurvivalKind):
                part = in_canonical_order(part, patients, part.outcome)
                happens = _event_free(part, component.indicator.horizon, patients, impute)
            else:
                happens = part.outcome.value
            chances[:, part.rows] *= happens if part.indicator.better == "higher" else 1 - happens
        # Rounded, so that the last digits of a fit cannot change the order of patients.
        expected = Outcome(chances[:, cohort.rows].mean(axis=0).round(4))
        cohort = in_canonical_order(replace(cohort, outcome=expected), patients, expected)
        chances = chances[:, cohort.rows]
        if np.isin(chances, (0, 1)).all():
            return cohort, [Outcome(chances[0])]
        rng = np.random.default_rng(seeds(settings, f"draw {self.indicator.id}", 1)[0])
        return cohort, [Outcome(drawn) for drawn in (rng.random(chances.shape) < chances).astype(float)]


def _event_free(cohort: Cohort, horizon: float, patients: Patients, impute: Impute) -> Array:
    """By imputation and patient. For the censored it is the frailty model's chance, given that they got so far."""
    outcome, settings = cohort.outcome, patients.study.analysis
    free = 1.0 - outcome.event_by(horizon)
    open_ended = outcome.lost_before(horizon)
    if not open_ended.any():
        return free
    if outcome.follow_up.max() < horizon:
        raise NotEstimable(
            Message("Nobody is followed to the horizon of '{indicator}'.", indicator=cohort.indicator.id)
        )
    if free.all():
        return free
    centers = Groups(np.unique(patients.center.index[cohort.rows], return_inverse=True)[1])
    fits = [
        frailty_hazard(
            Cause(RiskSets(sample.time, sample.y == EVENT, sample.strata), sample.design, sample.offset(log_hazard)),
            centers,
        )[0]
        for sample in impute(cohort, centers)
    ]
    first_patient = np.unique(centers.codes, return_index=True)[1]
    chances = []
    for i, stream in enumerate(seeds(settings, f"frailty {cohort.indicator.id}", settings.imputations)):
        fit = fits[i % len(fits)]
        psi = fit.psi + fit.se * np.random.default_rng(stream).standard_normal(len(free))[first_patient]
        remaining = (fit.cumulative(horizon) - fit.cumulative(outcome.follow_up)) * np.exp(psi[centers.codes])
        chances.append(np.where(open_ended, np.exp(-np.maximum(remaining, 0)), free))
    return np.array(chances)
