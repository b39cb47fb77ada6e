"""Running every check, and collecting what they find."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any, Literal

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import column_key
from benchkit.conventions.terms import term_columns
from benchkit.conventions.warnings import in_order_of_gravity
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate, unmatched_codes
from benchkit.data.columns.table import Table
from benchkit.data.covariates import read_covariate
from benchkit.data.formats.reader import TableSource
from benchkit.data.languages import unit_languages
from benchkit.data.needs import inputs_of, lacking_for
from benchkit.data.patients import Patients, read_patients
from benchkit.data.totals import find_totals
from benchkit.engine.checks.delays import check_delays, check_events_before, check_last_stays
from benchkit.engine.checks.nesting import check_nesting
from benchkit.engine.checks.new_codes import check_new_codes
from benchkit.engine.checks.outcomes import (
    require_blank_dates_settled,
    require_no_outcome_by_another_name,
    require_no_outcome_in_adjusters,
)
from benchkit.engine.checks.repeated_patients import check_cluster, check_repeated_patients, possible_patients
from benchkit.engine.checks.units import (
    check_center_level_columns,
    check_reference,
    check_similar_codes,
    check_unit_names,
    require_a_label_each,
)
from benchkit.engine.checks.values import (
    check_adjuster,
    check_duplicates,
    check_labels,
    check_lost_cells,
    check_sentinels,
    check_splines,
    check_standard,
)
from benchkit.engine.control_charts import new_starts
from benchkit.engine.descriptives import cross_table_sides
from benchkit.engine.equity import categories_of
from benchkit.engine.monitoring.baseline import check_monitor
from benchkit.engine.risk_models.freezing import read_models
from benchkit.engine.risk_models.suitability import redefined, require_suited
from benchkit.errors import InputError, listing, plural
from benchkit.kinds import kind_of
from benchkit.stats.design import design
from benchkit.stats.frozen import FrozenModel
from benchkit.storage.bundles import bundle_folder
from benchkit.study.expression import parse
from benchkit.study.file import StudySource, load_study
from benchkit.study.indicators import BaseIndicator
from benchkit.study.readings import code_columns

_FOR_A_GAP = (Fate.NO_OUTCOME, Fate.MISSING_COVARIATE)
_SLOW_FOR_PROPENSITIES = 300  # terms


@dataclass(frozen=True)
class Problem:
    """An error stops the analysis. A warning is something to look at; it is also kept in the results."""

    severity: Literal["error", "warning"]
    message: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.message}"


@dataclass
class Inspection:
    problems: list[Problem] = field(default_factory=list)
    unavailable: dict[str, list[str]] = field(default_factory=dict)  # indicator id: the columns it lacks
    frozen: dict[str, FrozenModel] = field(default_factory=dict)  # by indicator id: the model that is to judge it
    examined: set[str] = field(default_factory=set)  # the columns whose values have been looked at
    possible_patients: dict[str, Array] = field(default_factory=dict)  # by column
    is_anyone_counted: bool = False
    _seen: set[str] = field(default_factory=set)

    def add(self, severity: Literal["error", "warning"], message: str, place: str = "", *, once: bool = True) -> None:
        if message not in self._seen or not once:
            self._seen.add(message)
            self.problems.append(Problem(severity, place + message))

    def attempt(self, step: Callable[[], Any], place: str = "") -> Any:
        """Run one check. What it raises is an error; text that it yields is a warning."""
        try:
            result = step()
            for message in result if isinstance(result, Iterator | list) else []:
                self.add("warning", message, place)
        except InputError as error:
            self.add("error", str(error), place)
            return None
        return result

    def messages(self, severity: str) -> list[str]:
        return [problem.message for problem in self.problems if problem.severity == severity]


def check(study: StudySource, data: TableSource | None = None) -> list[Problem]:
    """List all problems of a study and its data, without fitting anything.

    Parameters
    ----------
    study
        The path of a TOML file, or a mapping with the same keys.
    data
        A DataFrame or a file, in place of the study's [data] path.

    Returns
    -------
    list of Problem
        Errors first. Each has a `severity`, 'error' or 'warning', and a `message`.

    Examples
    --------
    >>> study, patients = benchkit.example_study(), benchkit.synthetic_registry()
    >>> benchkit.check(study, patients.drop(columns="cea"))[0].severity
    'error'
    """
    try:
        problems = inspect(read_patients(load_study(study), data, may_group=True)).problems
    except InputError as error:
        return [Problem("error", str(error))]
    warnings = in_order_of_gravity(one.message for one in problems if one.severity == "warning")
    return [*(one for one in problems if one.severity == "error"), *(Problem("warning", text) for text in warnings)]


def inspect(patients: Patients) -> Inspection:
    found, study, table = Inspection(), patients.study, patients.table
    has_centers = found.attempt(lambda: patients.center) is not None
    if has_centers:
        for step in (
            require_a_label_each,
            check_unit_names,
            check_nesting,
            check_reference,
            check_center_level_columns,
            unit_languages,
        ):
            found.attempt(partial(step, patients.in_every_unit))
        found.attempt(lambda: patients.map and patients.map.warnings, "[report] map: ")
        found.attempt(partial(check_duplicates, patients))
        found.possible_patients = possible_patients(patients)
    if study.data.cluster:
        has_centers &= found.attempt(lambda: list(check_cluster(patients)), "[data] cluster: ") is not None
    if found.attempt(lambda: patients.period) and has_centers:
        found.attempt(partial(_undated, patients))
        found.attempt(partial(new_starts, patients), "[data] new_limits: ")
    if study.data.period and study.data.skip_unavailable and study.data.period not in table:
        found.add(
            "warning", f"There are no trends: the period '{study.data.period}' cannot be made from these columns."
        )
    for name in [] if study.data.skip_unavailable else study.data.categorical:
        found.attempt(partial(table.__getitem__, name), "[data] categorical: ")
    for names in study.data.chronology:
        for pair in combinations([name for name in names if name in table or not study.data.skip_unavailable], 2):
            found.attempt(partial(_in_order, table, *pair))
    formulas = {f"[derived] {name}: ": text for name, text in study.derived.items()}
    for place, text in (formulas | {"[data] include: ": study.data.include or "True"}).items():
        if not study.data.skip_unavailable:
            rows = patients.file if text == study.data.include else table
            found.attempt(partial(_unmatched_if_there, text, rows, patients.file), place)
    for indicator in study.all_indicators():
        if study.data.skip_unavailable and (lacking := lacking_for(patients.study, patients.table, indicator)):
            found.unavailable[indicator.id] = lacking
            if not indicator.is_subgroup:
                found.add("warning", f"Indicator '{indicator.id}' is not computed: it lacks {listing(lacking, 99)}.")
        elif not indicator.is_subgroup:
            _inspect_indicator(found, patients.credited(indicator) if has_centers else patients, indicator, has_centers)
    if not (found.is_anyone_counted or found.unavailable or found.messages("error")):
        reasons = (message for message in found.messages("warning") if "Left out:" in message)
        found.add("error", f"Nobody counts for any indicator. {next(reasons, '')}")
    if study.analysis.risk_models and not found.messages("error"):
        found.attempt(partial(_choose_frozen, found, patients), "[analysis] risk_models: ")
    previous = study.report.previous and study.locate(study.report.previous)
    if previous and found.attempt(partial(bundle_folder, previous), "[report] previous: "):
        found.attempt(partial(check_new_codes, patients))
    if study.report.preview:
        found.attempt(partial(bundle_folder, study.locate(study.report.preview)), "[report] preview: ")
    if study.indices and study.indices.indicator not in found.unavailable:
        found.attempt(partial(table.__getitem__, study.indices.stage), "[indices]: ")
    for name in study.data.columns:
        found.attempt(partial(check_labels, patients, name))
    found.attempt(partial(check_lost_cells, patients))
    for notice in (*study.reading_notices(), *table.source.notices):
        found.add("warning", notice)
    return found


def _undated(patients: Patients) -> Iterator[str]:
    if patients.period and not patients.current.are_judged.all() and (rows := int((patients.period.index < 0).sum())):
        yield f"[data] current: {plural(rows, 'row')} with no period cannot be current, and are left out."


def _unmatched_if_there(text: str, rows: Table, file: Table) -> list[str]:
    """An `include` that reads a derived column has taken away the rows that could tell."""
    return unmatched_codes(text, rows, file) if all(name in rows for name in parse(text).columns) else []


def _inspect_indicator(found: Inspection, patients: Patients, indicator: BaseIndicator, has_centers: bool) -> None:
    table, place = patients.table, f"Indicator '{indicator.id}': "
    absent = [name for name in indicator.columns() if found.attempt(partial(table.__getitem__, name), place) is None]
    for text in indicator.formulas().values():
        found.attempt(partial(unmatched_codes, text, table, patients.file), place)
    cohort = found.attempt(partial(kind_of(indicator).cohort, patients), place) if has_centers and not absent else None
    if cohort is None:
        _each_part(found, patients, indicator, place)
    else:
        found.attempt(partial(_exclusions, cohort))
        found.attempt(partial(require_blank_dates_settled, patients, cohort), place)
        found.attempt(partial(require_no_outcome_by_another_name, cohort), place)
        found.is_anyone_counted |= len(cohort.rows) > 0 or not np.isin(cohort.fate, _FOR_A_GAP).any()
        found.attempt(partial(_imputations, patients, cohort))
        found.attempt(partial(_rows_are_patients, patients, cohort))
        found.attempt(partial(kind_of(indicator).advice, patients, cohort))
        found.attempt(partial(check_delays, patients, cohort))
        found.attempt(partial(check_last_stays, patients, cohort), place)
        found.attempt(partial(check_events_before, patients, cohort), place)
        found.attempt(partial(check_standard, cohort), place)
        found.attempt(partial(check_repeated_patients, patients, cohort, found.possible_patients))
        found.attempt(partial(check_splines, cohort), place)
        found.attempt(partial(kind_of(indicator).require_size, patients, cohort), place)
        found.attempt(partial(_long_work, patients, cohort), place)
        counted = table.take(cohort.rows)
        for text in indicator.formulas().values():
            found.attempt(partial(evaluate, text, counted), place)
        if monitor := indicator.monitoring():
            frozen = bool(patients.study.analysis.risk_models) and not indicator.refit
            has_standard = frozen or "standard" in indicator.formulas()
            found.attempt(partial(check_monitor, monitor, cohort, counted, has_standard=has_standard), place)
        for name in indicator.equity:
            found.attempt(partial(categories_of, counted, name), place)
        for definition in indicator.tables:
            found.attempt(partial(cross_table_sides, counted, definition), place)
        for name in inputs_of(patients.study, patients.table, indicator):
            if name not in found.examined:
                found.examined.add(name)
                found.attempt(partial(check_sentinels, patients.study, counted, name))
    lists = code_columns(patients.study)
    for name in (name for name in indicator.columns() if name not in absent and column_key(name) not in lists):
        found.attempt(partial(check_similar_codes, table, name))
    for name in term_columns(indicator.adjust):
        found.attempt(partial(check_adjuster, patients, name), place)
    if not absent:
        found.attempt(partial(require_no_outcome_in_adjusters, patients, indicator, cohort), place)


def _choose_frozen(found: Inspection, patients: Patients) -> None:
    study = patients.study
    models = read_models(study.locate(study.analysis.risk_models or ""))
    for indicator in study.all_indicators():
        if indicator.refit or indicator.id in found.unavailable or "standard" in indicator.formulas():
            continue
        place, cohort = f"Indicator '{indicator.id}': ", kind_of(indicator).cohort(patients.credited(indicator))
        if not len(cohort.rows):
            continue
        if indicator.id not in models:
            found.add("warning", "the earlier results have no model for it, so it is fitted anew.", place, once=False)
            if monitor := indicator.monitoring():
                counted = patients.table.take(cohort.rows)
                found.attempt(partial(check_monitor, monitor, cohort, counted, has_standard=False), place)
            continue
        try:
            require_suited(models[indicator.id], cohort, patients.table.take(cohort.rows))
        except InputError as error:
            if indicator.is_subgroup:  # which is often too small to have met every category
                found.add("warning", "its frozen model does not suit it, so it is fitted anew.", place, once=False)
            else:
                found.add("error", str(error), place, once=False)
            continue
        found.frozen[indicator.id] = models[indicator.id]
        if not indicator.is_subgroup:
            found.attempt(partial(redefined, models[indicator.id], cohort), place)


def _each_part(found: Inspection, patients: Patients, indicator: BaseIndicator, place: str) -> None:
    """Building a cohort stops at its first fault, so look at each part alone for the others."""
    table = patients.table
    eligible = found.attempt(lambda: evaluate(indicator.eligible or "True", table).flags(), place)
    table = table if eligible is None else table.take(eligible == 1)
    keys = [key for key in (*indicator.outcome_keys, *indicator.other_expression_keys) if key in indicator.formulas()]
    harmless = {key: "0" if type(indicator).model_fields[key].is_required() else None for key in keys}
    for key in keys:
        alone = indicator.model_copy(update=harmless | {key: indicator.formulas()[key]})
        found.attempt(partial(kind_of(alone).read_outcome, table), place)
    for name in term_columns(indicator.adjust):
        found.attempt(partial(read_covariate, table, name, patients.study.data.categories), place)


def _exclusions(cohort: Cohort) -> Iterator[str]:
    reasons = {
        Fate.ELIGIBILITY_UNKNOWN: "whose eligibility is unknown",
        Fate.NO_UNIT: "with no centre",
        Fate.NO_OUTCOME: "with no outcome",
        Fate.MISSING_COVARIATE: "with a missing covariate",
    }
    counts, place = (
        Groups(cohort.fate, len(Fate), cohort.frequencies_of_all).counts,
        f"Indicator '{cohort.indicator.id}'",
    )
    if parts := [f"{counts[fate]:,} {reason}" for fate, reason in reasons.items() if counts[fate]]:
        counted = f"{counts[Fate.COUNTED]:,} {cohort.indicator.scale().counted}s"
        yield f"{place}: {counted} count. Left out: {', '.join(parts)}."
    elif not len(cohort.rows):
        yield f"{place}: no patient is eligible."


def _imputations(patients: Patients, cohort: Cohort) -> Iterator[str]:
    """Once for each adjuster, whichever indicators have it."""
    for name in cohort.incomplete:
        gaps = patients.table[name].missing()
        share = f"{(gaps * patients.frequencies).sum():,} of all {patients.frequencies.sum():,}"
        counted = "rows" if patients.place is None else "patients"
        yield f"'{name}' is missing in {share} {counted}, and is imputed for the case mix."


def _long_work(patients: Patients, cohort: Cohort) -> Iterator[str]:
    if "doubly_robust" not in cohort.indicator.methods:
        return
    if (terms := design.model_columns(cohort.covariates, cohort.indicator.adjust)) >= _SLOW_FOR_PROPENSITIES:
        each = f", for each of {patients.study.analysis.imputations} imputations" if cohort.incomplete else ""
        yield (
            f"doubly robust estimates with {terms:,} terms can take a minute or more{each}. To be quicker, adjust "
            "for fewer categories, or leave 'doubly_robust' out of `methods`: no verdict rests on it."
        )


def _rows_are_patients(patients: Patients, cohort: Cohort) -> Iterator[str]:
    indicator, least = cohort.indicator, patients.study.analysis.min_center_size
    if indicator.group_size() or indicator.scale().counted != "patient" or not len(cohort.rows):
        return
    place = f"Indicator '{indicator.id}'"
    too_few = np.bincount(patients.center.index[cohort.rows]).max() < least
    if too_few:
        yield f"{place}: no centre has {least} patients who count, so none gets a verdict."
    elif indicator.scale().form == "measurement" and "standard" in indicator.formulas():
        return  # the study itself says that the column beside the outcome is each patient's expected value
    for name in parse(indicator.outcome_formulas().get("outcome", "0")).columns:
        totals = find_totals(patients.table, name)
        if totals and (too_few or totals.key != "exposure"):
            yield f"{place} takes each row for one patient. {totals.advice()}"


def _in_order(table: Table, earlier: str, later: str) -> None:
    wrong = table[later].moments().since(table[earlier].moments()) < 0
    require_none(table[later], wrong, f"is before '{earlier}'. Correct it, or leave such rows out with `include`")
