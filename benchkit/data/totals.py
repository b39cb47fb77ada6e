"""Tables of totals: telling them from patients' rows, and giving one row to all the patients who are alike."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions import limits
from benchkit.conventions.names import column_key, in_expression
from benchkit.data.columns.bad_cells import collecting
from benchkit.data.columns.column import Column, require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import ID_NAME, PATIENT_ID_NAME
from benchkit.errors import InputError, raise_all
from benchkit.study.indicators import BaseIndicator, Binary, Count
from benchkit.study.schema import Study

_SAMPLE = 20_000  # rows
_EVENTS = r"observ|^obs$|^o$|event|inciden|numerator|dead|died|death|complic|readmi|infect|leak|reop|fall|breach|fail"
_PATIENTS = r"^(n|num|number|n patients|patients|denominator|out of)$"
_MAYBE_PATIENTS = (
    r"patients|cases|total|denominator|spells|admissions|discharges|operations|procedures|births|^size$|attend|visits"
)
SCORE = r"score|index|scale|\b(vas|eq ?5d|ohs|oks|koos|hoos|womac|sf ?\d\d|phq|gad|qol|pain)\b|after|post"
_NO_COUNT = r"rate|ratio|percent|%|\bper\b"
REMARK = r"foot ?note|\bnotes?\b|comment|remark|annotation|suppress"
_EXPECTED = r"expect|predict|^exp$|^e$"
POPULATION = r"population|^pop\b|residents|inhabitants|person ?years|^pyrs?$"
_CASES = r"^(n |number of )?(counts?|cases|n|freq\w*|registrations|cancers)$"
_EXPOSURE = r"days$|years$|months$|hours$|exposure|at risk|person|" + POPULATION


def read_counts(column: Column) -> Array:
    values = column.numbers()
    require_none(column, values < 0, "is negative, so it is not a count. Correct it, or add it to missing_values")
    require_none(column, np.abs(values - values.round()) > 1e-9, "is not a whole number, so it is not a count")
    return values.round()


def patients_in_rows(table: Table, indicators: list[BaseIndicator]) -> Array:
    """For each row, the most patients that any indicator says it stands for."""
    sizes, faults = [], []
    for indicator in indicators:
        try:
            sizes.append(_group_sizes(table, indicator))
        except InputError as error:
            faults.append(f"Indicator '{indicator.id}': {error}")
    raise_all(faults)
    most = np.max(sizes, axis=0)
    limits.require_within(most.sum(), limits.PATIENTS_IN_TOTALS, "The number of patients in `out_of`")
    if not most.any():
        raise InputError(f"No row of {table.source.name} has any patients in `out_of`.")
    return most.astype(np.intp)


def row_weights(table: Table, indicators: list[BaseIndicator]) -> tuple[Array | None, str]:
    """What each row of a table of counts stands for, and the unit of that. None where rows are best counted."""
    exposures = {one.formulas().get("exposure") for one in indicators}
    if len(exposures) > 1 or not (formula := exposures.pop()):
        return None, ""
    sample = table.take(np.arange(min(len(table), _SAMPLE)))
    weights = np.nan_to_num(evaluate(formula, table).numbers())
    # Fractions of a year would be lost in whole counts, and are most likely one patient's.
    if np.median(weights) < 1 or any(map(partial(_tells_of_one_patient, sample), sample.names)):
        return None, ""
    return weights, next(one.exposure_unit for one in indicators if isinstance(one, Count))


def _group_sizes(table: Table, indicator: BaseIndicator) -> Array:
    if not (formula := indicator.group_size()):
        return np.ones(len(table))
    events, sizes = evaluate(indicator.outcome_formulas()["outcome"], table), evaluate(formula, table)
    counted, patients = read_counts(events), read_counts(sizes)
    require_none(events, counted > patients, f"is more events than there are patients in '{sizes.name}'. Correct it")
    require_none(sizes, np.isnan(patients) & (counted > 0), "gives no patients for a row with events. Correct it")
    if blank := int(np.isnan(patients).sum()):
        table.source.tell(f"Indicator '{indicator.id}': rows with a blank '{sizes.name}' are left out ({blank:,}).")
    return np.nan_to_num(patients)


@dataclass(frozen=True)
class Totals:
    """What an aggregated table seems to hold: `key` is out_of, standard or exposure, and `column` goes with it."""

    events: str
    key: str
    column: str
    times: str = ""  # what makes a count of an expected rate, as it follows that in an expression

    def settings(self) -> dict[str, str]:
        """The keys of its indicator."""
        kind = "binary" if self.key == "out_of" else "count"
        return {"kind": kind, "outcome": in_expression(self.events), self.key: in_expression(self.column) + self.times}

    def advice(self) -> str:
        keys = ", ".join(f'{key} = "{value}"' for key, value in self.settings().items())
        return f"This looks like a table of totals, with '{self.events}' a number of events. If so, write {keys}."


def find_totals(table: Table, events: str | None = None) -> Totals | None:
    """By names and values. `events` is the column to explain; by default any that may hold events."""
    table = table.take(np.arange(min(len(table), _SAMPLE)))
    telling = "|".join((_PATIENTS, _MAYBE_PATIENTS, _EXPECTED, _EXPOSURE))
    names = [
        name
        for name in table.names
        if column_key(events or name) == column_key(name)
        or re.search(f"{telling}|{_EVENTS}|{_CASES}", column_key(name))
    ]
    names = [name for name in names if not re.search(REMARK, column_key(name))] if events is None else names
    numbers = {name: values for name in names if (values := _amounts(table, name)) is not None}
    whole = [name for name, values in numbers.items() if not np.nansum(values % 1)]

    def named(pattern: str, names: list[str]) -> list[str]:
        return [name for name in names if re.search(pattern, column_key(name))]

    expected = sorted(named(_EXPECTED, list(numbers)), key=lambda name: bool(named(_NO_COUNT, [name])))
    counts = [
        name for name in whole if name not in (*expected, *named(_NO_COUNT, whole)) and np.nanmax(numbers[name]) > 1
    ]
    if events is None:
        candidates = named(_EVENTS, counts) or named(_CASES, counts) * bool(named(POPULATION, list(numbers)))
        candidates = candidates or (counts if expected or named(_PATIENTS, whole) else [])
    else:
        candidates = [name for name in whole if column_key(name) == column_key(events)]
    of_patients = any(map(partial(_tells_of_one_patient, table), table.names))
    for name in candidates:
        sizes = named(_PATIENTS, counts) + (named(_MAYBE_PATIENTS, counts) if name in counts else [])
        # A few rows may be wrong, and will get their own error. The largest is the whole, and others are its parts.
        sizes = [size for size in sizes if np.mean(numbers[name] > numbers[size]) < 0.2]
        sizes.sort(key=lambda size: (not named(_PATIENTS, [size]), -np.nansum(numbers[size])))
        options = {"standard": expected, "out_of": sizes, "exposure": named(_EXPOSURE, list(numbers))}
        if name not in counts:
            options = {"out_of": sizes}
        if of_patients:
            options = {"exposure": options.get("exposure", [])}
        if people := named(POPULATION, options.get("exposure", [])):
            options = {"standard": options.get("standard", []), "exposure": people}
        elif not named(_EVENTS, [name]):
            options.pop("exposure", None)
        for column in options.pop("standard", []):
            for times, factor in _ways_to_a_count(
                {size: numbers[size] for size in (*sizes, *options.get("exposure", []))}
            ):
                if 0.5 < _ratio(numbers[name], numbers[column] * factor) < 2 and not re.search(SCORE, column_key(name)):
                    return Totals(name, "standard", column, times)
        for key, columns in options.items():
            for column in (column for column in columns if column != name):
                return Totals(name, key, column)
    return None


def _ways_to_a_count(sizes: dict[str, Array]) -> Iterator[tuple[str, Array | float]]:
    """An expected value may be a count already; or a share, a percentage or a rate of one of these."""
    yield "", 1.0
    for name, size in sizes.items():
        for per in (1, 100, 1000, 100_000):
            yield f" * {in_expression(name)}" + (f" / {per}" if per > 1 else ""), size / per


def _tells_of_one_patient(table: Table, name: str) -> bool:
    """A patient's id, a date of birth or of a stay, a score, or ages that are not a few groups."""
    if re.search(
        r"birth ?date|date of birth|\bdob\b|^born$|^(admitted|discharged|operated)$|\bbmi\b|\basa\b|before$|^pre ?op",
        column_key(name),
    ):
        return True
    if PATIENT_ID_NAME.match(column_key(name)) and ID_NAME.fullmatch(column_key(name)):
        return True
    ages = _amounts(table, name) if column_key(name) == "age" else None
    is_of_people = any(re.search(POPULATION, column_key(other)) for other in table.names)
    return ages is not None and len(np.unique(ages)) > 25 and not is_of_people


def _ratio(first: Array, second: Array) -> float:
    return float(np.nansum(first) / np.nansum(second * ~np.isnan(first)))


def _amounts(table: Table, name: str) -> Array | None:
    try:
        with collecting():  # a published table hides its small counts, and `check` will ask about that mark
            values = table[name].numbers() if table[name].kind in ("number", "flag") else None
    except InputError:
        return None
    return values if values is not None and np.nansum(values) > 0 else None


def obstacle(study: Study, indicators: list[BaseIndicator]) -> str:
    """What needs a row for each patient, if anything does."""
    keys: dict[str, object] = {"cluster": study.data.cluster, "[data.stays]": study.data.stays}
    keys["[indices]"] = study.indices
    for one in indicators:
        if isinstance(one, Binary) and one.out_of:
            keys[f"the instrument of '{one.id}'"] = one.instrument
            keys[f"doubly_robust in '{one.id}'"] = "doubly_robust" in one.methods
    return next((name for name, value in keys.items() if value), "")


def runs(study: Study, table: Table, indicators: list[BaseIndicator]) -> tuple[Array, Array, Array]:
    """Each row is cut wherever some indicator's events or patients end. For each run: its row, start and length.

    A patient whose adjuster is imputed gets draws of their own, and so is a run alone.
    """
    formulas = [one.group_size() or "1" for one in indicators]
    formulas += [one.outcome_formulas()["outcome"] for one in indicators if one.group_size()]
    cuts = np.nan_to_num([np.zeros(len(table)), *(evaluate(text, table).numbers().round() for text in formulas)])
    cuts = np.sort(cuts.T.astype(np.int64))
    lengths = np.diff(cuts)
    row, start, length = np.nonzero(lengths)[0], cuts[:, :-1][lengths > 0], lengths[lengths > 0]
    is_imputed = _has_a_gap_to_impute(study, table, indicators)[row]
    copies = np.where(is_imputed, length, 1)
    cure = 'Set missing = "auto" or "drop" in [analysis], or fill the gaps in [derived].'
    limits.require_within(copies[is_imputed].sum(), limits.ROWS, "The number of patients with a gap to impute", cure)
    return row.repeat(copies), start.repeat(copies) + places(copies), (length // copies).repeat(copies)


def places(sizes: Array) -> Array:
    """For each member of groups of these sizes, how many come before it in its group."""
    return np.asarray(np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes))


def _has_a_gap_to_impute(study: Study, table: Table, indicators: list[BaseIndicator]) -> Array:
    found, categories = np.zeros(len(table), dtype=bool), set(map(column_key, study.data.categories))
    if study.analysis.missing == "drop":
        return found
    for name in {name for one in indicators if one.group_size() for name in one.covariate_columns() if name in table}:
        is_category = table[name].kind == "text" or column_key(name) in categories
        if study.analysis.missing == "impute" or not is_category:
            found |= table[name].missing()
    return found
