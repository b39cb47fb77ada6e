"""The six stage-based indices of Jacke, Reinhard and Albert (BMC Public Health 2013;13:34)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchkit.computing.arrays import Array, divide
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.effects import Z95

INDICES = ("eSSI", "SCI", "SWI", "STI", "OPE", "ROPI")


def default_weights(stages: Sequence[str]) -> list[float]:
    """Numbered stages weigh their number; others weigh 1, 2, 3 and so on."""
    return [float(stage) for stage in stages] if all(map(str.isdigit, stages)) else list(range(1, len(stages) + 1))


@dataclass(frozen=True)
class Staged:
    """By group and stage; the last stage is the unknown one. `total` is estimated from all of a group's patients."""

    counts: Array
    survival: Array
    total: Array

    def take(self, rows: Array) -> "Staged":
        return Staged(self.counts[rows], self.survival[rows], self.total[rows])


@dataclass(frozen=True)
class StageScale:
    stages: Sequence[str]
    weights: Sequence[float]  # of the known stages
    unknown: str  # exclude, own_stage or denominator

    @property
    def used(self) -> slice:
        return slice(None) if self.unknown == "own_stage" else slice(-1)

    def sums(self, group: Staged) -> tuple[Array, Array]:
        """The mean stage weight, and the case-weighted survival."""
        counts = group.counts[:, self.used]
        weights = np.append(self.weights, max(self.weights) + 1)[self.used]
        n = (counts if self.unknown == "exclude" else group.counts).sum(axis=1)
        # A stage that has patients but no estimate is given the mean of the group's other stages.
        survival = group.survival[:, self.used]
        estimated = counts * ~np.isnan(survival)
        mean = divide((estimated * np.nan_to_num(survival)).sum(axis=1), estimated.sum(axis=1))
        return divide(counts @ weights, n), mean * divide(counts.sum(axis=1), n)

    def represented(self, unit: Staged, reference: Staged) -> Array:
        present = (unit.counts > 0) & (reference.counts > 0) & ~np.isnan(unit.survival) & (reference.survival > 0)
        return present[:, self.used]

    def indices(self, unit: Staged, reference: Staged) -> Array:
        """By group and index."""
        essi, sci = (divide(a, b) for a, b in zip(self.sums(unit), self.sums(reference), strict=True))
        represented = self.represented(unit, reference)
        ratios = divide(unit.survival, reference.survival)[:, self.used]
        swi = divide(np.where(represented, ratios, 0).sum(axis=1), represented.sum(axis=1))
        sti = divide(divide(unit.total, reference.total), sci)
        return np.column_stack([essi, sci, swi, sti, sci * swi * sti, divide(swi * sti, essi)])

    def table(self, unit: Staged, reference: Staged, replicates: Array, keys: pd.DataFrame) -> pd.DataFrame:
        """One row per group and index. Intervals and p-values use the replicates' spread on the log scale."""
        estimate = self.indices(unit, reference).round(12)  # so that what must be 1 is exactly 1
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            logs = np.log(np.where(replicates > 0, replicates, np.nan))
            enough = np.isfinite(logs).sum(axis=0) >= max(20, 0.8 * len(logs))
            spread = np.where(enough, np.nanstd(logs, axis=0, ddof=1), np.nan)
            spread = np.where(spread < 1e-12, 0, spread)
            p_value = np.where(spread == 0, np.nan, 2 * ndtr(-np.abs(np.log(estimate)) / spread))
        lower, upper = estimate * np.exp(-Z95 * spread), estimate * np.exp(Z95 * spread)
        names = np.array([*self.stages, "unknown"])[self.used]
        per_group = keys.assign(
            n=unit.counts.sum(axis=1).astype(int),
            unknown_share=divide(unit.counts[:, -1], unit.counts.sum(axis=1)),
            stages_left_out=[", ".join(names[~row]) for row in self.represented(unit, reference)],
            reading=[reading(*group) for group in zip(estimate, p_value, strict=True)],
        )
        long = per_group.iloc[np.repeat(np.arange(len(keys)), len(INDICES))].reset_index(drop=True)
        columns = {"estimate": estimate, "se": estimate * spread, "lower": lower, "upper": upper, "p_value": p_value}
        long = long.assign(index=np.tile(INDICES, len(keys)), **{name: part.ravel() for name, part in columns.items()})
        return long[[*keys, "index", *columns, "n", "unknown_share", "stages_left_out", "reading"]]


def reading(estimate: Array, p_value: Array) -> str:
    """The authors' reading of SWI against STI. To differ from 1 takes 2% and, if there is a test, p under 0.05."""
    swi, sti = (
        0 if abs(estimate[i] - 1) < 0.02 or p_value[i] > 0.05 else np.sign(estimate[i] - 1)
        for i in map(INDICES.index, ("SWI", "STI"))
    )
    if np.isnan([swi, sti]).any():
        return N_("There are too few patients to compare survival by stage.")
    within, beyond = (Message("higher") if sign > 0 else Message("lower") for sign in (swi, sti))
    if not swi and not sti:
        return N_(
            "Neither SWI nor STI clearly differs from 1: there is no sign of stage migration or of a treatment effect."
        )
    if not sti:
        return Message(
            "Survival within stages is {within} (SWI) while STI is near 1. Jacke and others read that as stage "
            "migration.",
            within=within,
        )
    if not swi:
        return Message(
            "STI is {beyond} while survival within stages is alike (SWI). Jacke and others read that as a "
            "treatment effect.",
            beyond=beyond,
        )
    return Message(
        "SWI is {within} and STI is {beyond}: stage migration and treatment may both play a part.",
        within=within,
        beyond=beyond,
    )
