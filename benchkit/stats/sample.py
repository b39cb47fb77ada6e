"""What a method is fitted on: one complete copy of a cohort, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import logit

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.computing.threads import WORTH_THREADS
from benchkit.conventions.terms import ModelTerm
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Name, Number
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import Design, bands, build_design, combine, is_missing
from benchkit.stats.fitters.families import BINOMIAL, Binomial, Family
from benchkit.stats.fitters.fits import FixedFit, RandomFit
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.frozen import Prediction
from benchkit.stats.outcome import Outcome
from benchkit.stats.starts import Starts
from benchkit.stats.survival.life_table import Population


@dataclass(frozen=True)
class Imputed:
    """A covariate that had gaps: where they were, and each patient's category or fifth once they are filled."""

    gaps: Array
    band: Array


@dataclass(frozen=True)
class Sample:
    outcome: Outcome
    design: Design
    strata: Groups
    strata_names: list[str]
    horizon: float = np.inf
    competing: Design | None = None
    population: Population | None = None
    stage: Codes | None = None
    strata_columns: tuple[str, ...] = ()
    imputed: dict[str, Imputed] = field(default_factory=dict)
    prediction: Prediction | None = None  # by a frozen model
    standard_is_given: bool = False  # whether the outcome's `standard` is what is expected, and not only an offset
    starts: Starts = field(default_factory=Starts)
    hospitals: Groups | None = None  # within which the case-mix model is fitted; None for a model without centres
    clusters: Array | None = None  # each row's patient, where one can have several
    horizon_design: Design | None = None  # of the event by the horizon, if strata or a competing cause add to `design`

    cox_start: dict[ModelTerm, float] = field(default_factory=dict)  # slopes for the event, from which fits set out
    _fits: list[tuple[Array, list[str], Array, Family, FixedFit]] = field(default_factory=list)  # with what they are of

    @classmethod
    def of(
        cls,
        outcome: Outcome,
        recorded: Covariates,
        filled: Covariates,
        terms: list[str],
        frequencies: Array,
        strata_columns: Sequence[str] = (),
    ) -> "Sample":
        """`filled` are the `recorded` covariates with any gaps imputed."""
        rows, gaps = len(outcome.value), {name: is_missing(values) for name, values in recorded.items()}
        strata = combine(filled, list(strata_columns), rows)
        return cls(
            outcome,
            build_design(filled, terms, frequencies),
            Groups(strata.index, len(strata.levels), frequencies),
            strata.levels,
            strata_columns=tuple(strata_columns),
            imputed={name: Imputed(gap, bands(filled[name], frequencies)) for name, gap in gaps.items() if gap.any()},
        )

    def firth_fit(self, y: Array, design: Design, groups: Groups, family: Family = BINOMIAL) -> FixedFit:
        """The case-mix model and the centres' fixed effects are often one fit, which is then made once."""
        if fit := self._earlier_fit(y, design, groups, family):
            return fit
        fit = self.starts.fit(design, partial(fit_glm, y, design.matrix, groups, family=family, firth=True))
        self._fits[:] = self._fits or [(y, design.names, groups.codes, family, fit)]
        return fit

    def random_fit(self, groups: Groups, family: Family = BINOMIAL) -> RandomFit:
        """Fit a random intercept, which if it is costly starts from the fixed effects that have been fitted."""
        fixed = None if self.is_light else self._earlier_fit(self.y, self.design, groups, family)
        fitter = partial(fit_random_intercept, self.y, self.design.matrix, groups, family=family, fixed=fixed)
        return self.starts.fit(self.design, fitter)

    def _earlier_fit(self, y: Array, design: Design, groups: Groups, family: Family) -> FixedFit | None:
        for own_y, names, codes, own_family, fit in self._fits:
            is_alike = own_y is y and names == design.names and np.array_equal(codes, groups.codes)
            if is_alike and np.array_equal(own_family.size(len(y)), family.size(len(y))):
                return fit
        return None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def is_light(self) -> bool:
        """Whether its fits are too quick to gain from threads. Each ten columns cost as much as the rows do."""
        return len(self) * max(1, len(self.design.terms) / 10) < WORTH_THREADS

    @property
    def frequencies(self) -> Array:
        """For how many patients each row stands."""
        return self.strata.frequencies

    @property
    def everyone(self) -> Groups:
        return Groups.single(len(self), self.frequencies)

    @property
    def y(self) -> Array:
        return self.outcome.value

    @property
    def given_standard(self) -> Array | None:
        return self.outcome.standard if self.standard_is_given else None

    @property
    def has_outside_standard(self) -> bool:
        """Whether what is expected of these patients does not come from their own outcomes."""
        return self.prediction is not None or self.given_standard is not None

    def offset(self, link: Callable[[Array], Array] = np.asarray) -> Array:
        """The outside score on a model's scale, about its mean. It is zero for everyone if there is none."""
        if self.outcome.standard is None:
            return np.zeros(len(self))
        values = link(self.outcome.standard)
        return np.asarray(values - self.everyone.mean(values)[0])

    def logistic(self) -> Binomial:
        """The family for a yes/no outcome, whose offset is the log odds of any outside score."""
        return BINOMIAL if self.outcome.standard is None else Binomial(offset=self.offset(logit))

    def with_score(self, design: Design, link: Callable[[Array], Array] = np.asarray) -> Design:
        """The design, with any outside score as a further column, for the models that take no offset."""
        return design if self.outcome.standard is None else design.beside(self.offset(link)[:, None], ["standard"])

    @property
    def time(self) -> Array:
        return self.outcome.follow_up

    def with_outcome(self, outcome: Outcome) -> "Sample":
        """The same patients with another outcome, which shares no fits with this one."""
        return replace(self, outcome=outcome, _fits=[])

    def redesigned(self, change: Callable[[Design], Design]) -> "Sample":
        """Change each of its designs. A frozen model cannot follow, so one is fitted in its place."""
        competing, at_horizon = (one and change(one) for one in (self.competing, self.horizon_design))
        return replace(
            self, design=change(self.design), competing=competing, horizon_design=at_horizon, prediction=None
        )

    def take(self, rows: Array) -> "Sample":
        return replace(
            self,
            _fits=[],
            outcome=self.outcome.take(rows),
            design=self.design.take(rows),
            strata=self.strata.take(rows),
            competing=self.competing and self.competing.take(rows),
            population=self.population and self.population.take(rows),
            stage=self.stage and self.stage.take(rows),
            imputed={name: Imputed(one.gaps[rows], one.band[rows]) for name, one in self.imputed.items()},
            prediction=self.prediction and self.prediction.take(rows),
            hospitals=self.hospitals and self.hospitals.take(rows).without_empty(),
            clusters=None if self.clusters is None else self.clusters[rows],
            horizon_design=self.horizon_design and self.horizon_design.take(rows),
        )


@dataclass(frozen=True)
class Reference:
    """What the fixed effects are measured from: an average, or the unit at `position`."""

    kind: str = "center_average"
    position: int | None = None

    def weights(self, counts: Array) -> Array:
        """Each unit's share in the reference. Units with a count of zero have none."""
        if self.kind == "patient_average":
            return counts / counts.sum()
        if self.kind == "center_average":
            return (counts > 0) / (counts > 0).sum()
        if self.position is None or not counts[self.position]:
            raise NotEstimable(N_("The reference centre has too few patients for this indicator."))
        return (np.arange(len(counts)) == self.position).astype(float)


def absorbed(design: Design) -> list[str]:
    """The note for covariates that centre effects leave nothing of."""
    if not design.dropped:
        return []
    names = list(dict.fromkeys(Name(name) for term in design.dropped for name in term.adjusters))
    return [
        Message("Fixed effects cannot fully adjust for {names}: some of it never varies within a unit.", names=names)
    ]


def drift(psi: Array, one_sided: Array, groups: Groups, reference: Reference) -> list[str]:
    """The note for a centre average that Firth's penalty has moved."""
    shift = abs(np.nansum(groups.counts * psi) / groups.counts.sum())
    if reference.kind != "center_average" or one_sided.mean() < 0.1 or shift < 0.1:
        return []
    return [
        Message(
            "There are no events, or only events, in {count} of {units} units. That moves the average unit, "
            "from which fixed effects are measured, {shift} on the log scale away from the average patient's "
            "unit. Verdicts are not affected. The setting reference = 'patient_average' avoids it.",
            count=int(one_sided.sum()),
            units=groups.size,
            shift=Number(shift, ".2f"),
        )
    ]
