"""What a patient characteristic that nobody recorded could do: E-values, and an instrumental-variable estimate."""

import numpy as np

from benchkit.analysis.completed_cohort import CompletedCohort
from benchkit.analysis.verdicts.comparison import Comparison
from benchkit.computing.arrays import Array, divide
from benchkit.conventions.names import FLAGS, POOLED
from benchkit.data.cohort import Units
from benchkit.data.design import Covariates, Design, build_design, is_missing, take
from benchkit.errors import NotEstimable
from benchkit.estimation.effects import Z95, rubin
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Sample
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number

WEAKEST_INSTRUMENT = 10  # the conditional F below which two-stage least squares is biased and its intervals fail


def e_value(ratio: Array) -> Array:
    """VanderWeele and Ding (2017). NaN for a ratio of zero, which no finite factor explains."""
    ratio = np.maximum(ratio, divide(1, ratio))
    return ratio + np.sqrt(ratio * (ratio - 1))


def add_sensitivity(writer: ResultWriter, comparison: Comparison, names: list[str]) -> None:
    """For each flagged unit, the strength of a missing factor that would explain its difference, or just its flag."""
    flagged = np.isin(comparison.verdict, FLAGS)
    if not flagged.any():
        return
    totals = comparison.observed, np.where(comparison.score > 0, *comparison.interval)
    position, nearest = (comparison.expectation.risk_ratio(total, comparison.groups) for total in totals)
    columns = {"e_value": e_value(position)[flagged], "e_value_flag": e_value(nearest)[flagged]}
    writer.add("sensitivity", unit=np.array(names, dtype=object)[flagged], **columns)


def add_instrumental(writer: ResultWriter, completed: CompletedCohort, units: Units, instruments: Covariates) -> None:
    """The largest centres against the very largest, by two-stage least squares with robust errors."""
    terms, centers = completed.kind.instruments()
    counts = units.groups.counts * (np.array(units.names) != POOLED)
    chosen = np.argsort(-counts, kind="stable")[: min(centers, int((counts > 0).sum()))]
    known = ~np.any([is_missing(values) for values in instruments.values()], axis=0)
    rows = np.flatnonzero(np.isin(units.groups.codes, chosen) & known)
    if len(chosen) < 2 or len(rows) < 20:
        raise NotEstimable(N_("It needs two centres with enough patients whose instrument is known."))
    attended = (units.groups.codes[rows, None] == chosen[1:]).astype(float)
    z = build_design(take(instruments, rows), terms, len(rows))
    fits = [_two_stage(sample.take(rows), attended, z) for sample in completed.samples]
    estimate, se, _ = rubin([fit[0] for fit in fits], [fit[1] for fit in fits])
    strength = np.mean([fit[2] for fit in fits], axis=0)
    if strength.min() < WEAKEST_INSTRUMENT:
        estimate, se = np.full((2, len(estimate)), np.nan)
        writer.note(
            Message(
                "No instrumental-variable estimate: the instrument hardly tells the centres apart (conditional F "
                "{f}, under {least}).",
                f=Number(strength.min(), ".1f"),
                least=WEAKEST_INSTRUMENT,
            )
        )
    limits = {"lower": estimate - Z95 * se, "upper": estimate + Z95 * se}
    names = [units.names[i] for i in chosen]
    writer.add(
        "instrumental", unit=names[1:], against=names[0], estimate=estimate, se=se, **limits, f=strength, n=len(rows)
    )


def _two_stage(sample: Sample, attended: Array, z: Design) -> tuple[Array, Array, Array]:
    """The differences, their errors, and Sanderson and Windmeijer's (2016) F for each."""
    from statsmodels.regression.linear_model import OLS  # slow to load, and few studies need it

    k, x = attended.shape[1], np.column_stack([np.ones(len(sample)), sample.design.x])
    exogenous = np.column_stack([x[:, 0], sample.design.beside(z.x, z.names).x])
    excluded = exogenous.shape[1] - x.shape[1]
    if excluded < k:
        raise NotEstimable(
            Message(
                "Comparing {centres} centres takes {columns} instrument columns that are not in adjust.",
                centres=k + 1,
                columns=k,
            )
        )
    predicted = exogenous @ np.linalg.lstsq(exogenous, attended)[0]

    def residuals(y: Array, columns: Array) -> tuple[Array, Array, Array]:
        inverse = np.linalg.pinv(np.column_stack([predicted[:, columns], x]))
        coefficients = inverse @ y
        return y - np.column_stack([attended[:, columns], x]) @ coefficients, coefficients, inverse

    strength = []
    for j in range(k):
        left = residuals(attended[:, j], np.delete(np.arange(k), j))[0]
        f, _, _ = OLS(left, exogenous).fit().compare_f_test(OLS(left, x).fit())
        strength.append(f * excluded / (excluded - k + 1))
    errors, coefficients, inverse = residuals(sample.y, np.arange(k))
    return coefficients[:k], np.sqrt(inverse[:k] ** 2 @ errors**2), np.array(strength)
