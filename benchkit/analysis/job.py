"""All that the analysis of one indicator needs, in a form that can be sent to a worker."""

from dataclasses import dataclass, field

import numpy as np

from benchkit.analysis.all_or_none import with_drawn_outcomes
from benchkit.analysis.completion import in_canonical_order
from benchkit.arrays import Array
from benchkit.data.cohort import Cohort, build_cohort
from benchkit.data.columns.column import Codes
from benchkit.data.design import Covariate, Covariates, read_covariate
from benchkit.data.patients import Patients
from benchkit.execution import Executor
from benchkit.study.indicators import AllOrNone, AnyIndicator
from benchkit.study.schema import Analysis
from benchkit.study.terms import term_columns


@dataclass(frozen=True)
class CenterFacts:
    """What is known of each centre as a whole."""

    peer_group: Codes | None
    traits: Covariates

    @classmethod
    def of(cls, patients: Patients) -> "CenterFacts":
        data, table, centers = patients.study.data, patients.table, patients.center

        def per_center(name: str, categorical: list[str]) -> Covariate:
            if name == "volume" and name not in table:
                return np.log2(np.bincount(centers.index[centers.index >= 0]))
            stated = np.flatnonzero((centers.index >= 0) & ~table[name].missing())
            rows = np.unique(centers.index, return_index=True)[1][-len(centers.levels) :]
            rows[centers.index[stated]] = stated
            return read_covariate(table.take(rows), name, categorical)

        peers = per_center(data.peer_group, [data.peer_group]) if data.peer_group else None
        assert peers is None or isinstance(peers, Codes)
        return cls(peers, {name: per_center(name, data.categorical) for name in data.center_traits})


@dataclass(frozen=True)
class Job:
    cohort: Cohort
    settings: Analysis
    levels: dict[str, Codes]  # for all patients of the study, like `period`
    period: Codes | None
    centers: CenterFacts
    # The rest is for the patients of the cohort.
    drawn_outcomes: list[Array] = field(default_factory=list)
    instruments: Covariates = field(default_factory=dict)
    stage: Codes | None = None


def prepare(patients: Patients, indicator: AnyIndicator, centers: CenterFacts, executor: Executor) -> Job:
    study, cohort = patients.study, build_cohort(patients, indicator)
    drawn: list[Array] = []
    if isinstance(indicator, AllOrNone) and len(cohort.rows):
        cohort, drawn = with_drawn_outcomes(cohort, patients, executor)
    elif cohort.incomplete() or (indicator.kind == "survival" and indicator.bootstrap):
        cohort = in_canonical_order(cohort, patients.center)
    table = patients.table.take(cohort.rows)
    names = term_columns(getattr(indicator, "instrument", []))
    instruments = {name: read_covariate(table, name, study.data.categorical) for name in names}
    stage = table[name].codes().filled("unknown") if (name := getattr(indicator, "stage", None)) else None
    settings = study.settings_for(indicator)
    return Job(cohort, settings, patients.levels, patients.period, centers, drawn, instruments, stage)
