"""What a patient characteristic that nobody recorded could do: E-values, and an instrumental-variable estimate."""

import numpy as np

from benchkit.computing.arrays import Array, divide, once_each
from benchkit.conventions.names import FLAGS, POOLED
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import Design, build_design, is_missing, take
from benchkit.stats.effects import Z95, rubin
from benchkit.stats.sample import Sample
from benchkit.stats.symmetric import pseudo_inverse
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison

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
    totals = comparison.totals.observed, np.where(comparison.score > 0, *comparison.interval)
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
    z = build_design(take(instruments, rows), terms, once_each(len(rows)))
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
    design, k = sample.with_score(sample.design), attended.shape[1]
    excluded = len(design.beside(z.x, z.terms).names) - len(design.names)
    if excluded < k:
        raise NotEstimable(
            Message(
                "Comparing {centres} centres takes {columns} instrument columns that are not in adjust.",
                centres=k + 1,
                columns=k,
            )
        )
    # The adjusters are taken out of everything first, which changes no estimate (Frisch, Waugh and Lovell).
    left = _beyond(design, np.column_stack([sample.y, attended, z.x]))
    y, attended, instruments = left[:, 0], left[:, 1 : 1 + k], left[:, 1 + k :]
    directions = np.linalg.svd(instruments, full_matrices=False).U[:, :excluded]
    predicted = directions @ (directions.T @ attended)

    def residuals(y: Array, columns: Array) -> tuple[Array, Array, Array]:
        inverse = np.linalg.pinv(predicted[:, columns])
        coefficients = inverse @ y
        return y - attended[:, columns] @ coefficients, coefficients, inverse

    strength, df = [], len(y) - 1 - len(design.names) - excluded
    for j in range(k):
        own = residuals(attended[:, j], np.delete(np.arange(k), j))[0]
        explained = directions @ (directions.T @ own)
        strength.append((explained**2).sum() / (excluded - k + 1) / ((own - explained) ** 2).sum() * df)
    errors, coefficients, inverse = residuals(y, np.arange(k))
    return coefficients, np.sqrt(inverse**2 @ errors**2), np.array(strength)


def _beyond(design: Design, columns: Array) -> Array:
    """What a regression on the design leaves of each column."""
    columns = columns - columns.mean(axis=0)
    return np.asarray(columns - design.matrix @ (pseudo_inverse(design.gram) @ (columns.T @ design.matrix).T))
