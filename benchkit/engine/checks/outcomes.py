"""Checks that an outcome is not among its own adjusters, and that it is known for more than those who had it."""

import re

import numpy as np

from benchkit.computing.arrays import Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_key, in_expression
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.study.indicators import BaseIndicator
from benchkit.study.readings import OF_CODES, OF_OTHER_STAYS, baselines, read_directly

_OF_DEATH = re.compile(r"dea(d|th)|died|\bdod\b|overl|readm")
_OF_THE_END = re.compile(rf"{_OF_DEATH.pattern}|discharg|disposition|destination|outcome|vital|alive|surviv|^status$")
_OF_AGE = re.compile(r"(^|[\W_])(age|âge|leeftijd|alter)($|[\W_])")  # which no care can change
_FEWEST = 10


def require_no_outcome_in_adjusters(patients: Patients, indicator: BaseIndicator, cohort: Cohort | None) -> None:
    """A date or an age may serve both; so may the score before in a gain, and a category that only picks a rule."""
    study, table = patients.study, patients.table
    formulas = [
        text for one in (indicator, *study.components_of(indicator)) for text in one.outcome_formulas().values()
    ]
    read = read_directly(formulas, study.derived, OF_OTHER_STAYS) - baselines(formulas, study.derived)
    read = {key for key in read if key in table and table[key].kind != "date"}
    of_the_file = read - set(map(column_key, study.derived))
    for name in indicator.covariate_columns():
        sources = read_directly([f"`{name}`"], study.derived, (*OF_OTHER_STAYS, *OF_CODES))
        if column_key(name) in map(column_key, formulas):
            raise InputError(f"'{name}' is the outcome itself. Remove it from adjust.")
        is_read = column_key(name) in read and not _OF_AGE.search(column_key(name))
        is_read = is_read and not (cohort and _decides_nothing(cohort, name))
        if is_read or (of_the_file and of_the_file <= sources):
            raise InputError(
                f"'{name}' and the outcome are made from the same values, so a unit's results would be what is "
                f"expected of it. Remove it from adjust."
            )


def _decides_nothing(cohort: Cohort, name: str) -> bool:
    """Say whether each of its categories has patients with the outcome and without."""
    values = cohort.covariates[name]
    if (
        not isinstance(values, Codes)
        or _OF_THE_END.search(column_key(name))
        or cohort.indicator.scale().form != "share"
    ):
        return False
    groups = Groups(values.index + 1)
    return not (np.isin(groups.mean(cohort.outcome.value), (0, 1)) & (groups.counts >= 5 * _FEWEST))[1:].any()


def require_no_outcome_by_another_name(cohort: Cohort) -> None:
    """Such as a discharge status beside a column of deaths."""
    names, events = [name for name in cohort.covariates if _OF_THE_END.search(column_key(name))], cohort.outcome.value
    if not names or not np.isin(events, (0, 1)).all() or min(events.sum(), (1 - events).sum()) < _FEWEST:
        return
    for name in names:
        values = cohort.covariates[name]
        groups = Groups(1 + (values.index if isinstance(values, Codes) else np.unique(values, return_inverse=True)[1]))
        rarer = events if events.mean() < 0.5 else 1 - events
        if groups.counts[(groups.mean(rarer) == 1) & (groups.counts >= _FEWEST)].sum() > rarer.sum() / 2:
            raise InputError(
                f"one value of '{name}' always has the same outcome, so it says what happened. Remove it from adjust."
            )


def require_blank_dates_settled(patients: Patients, cohort: Cohort) -> None:
    """Survivors have no date of death. An outcome that is then missing would leave only those who died."""
    indicator, unknown = cohort.indicator, np.flatnonzero(cohort.fate == Fate.NO_OUTCOME)
    if indicator.scale().form != "share" or len(unknown) <= len(cohort.rows) / 2:
        return
    table = patients.table.take(unknown)
    for key in sorted(read_directly(indicator.outcome_formulas().values(), patients.study.derived)):
        is_an_event = key in table.source.stand_ins or _OF_DEATH.search(key)
        if is_an_event and key in table and patients.table[key].kind == "date" and table[key].missing().mean() > 0.9:
            name = in_expression(table[key].name)
            raise InputError(
                f"the outcome is unknown wherever {name} is blank or stands for none, which leaves out "
                f"{len(unknown):,} and counts {len(cohort.rows):,}. "
                f'If that means that it has not happened, start the outcome with "known({name}) and". If not, set '
                f'eligible = "known({name})".'
            )
