"""How many digits a figure keeps. A model's rests on every unit's outcomes, and its last digits can tell them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.conventions.names import NOT_ASSESSED

FEWEST = 6  # units in a band, so that five remain for a reader who is one of them
MOST_DIGITS = 4
ENOUGH_UNITS = 2 * FEWEST  # with fewer, four digits could still tell how the events lie among the others
UNIT_EFFECTS = ("fixed", "random", "doubly_robust")
_AGAINST_THE_REFERENCE = ("effect", "excess", "standardized_odds_ratio", "competing_effect")
_OF_THE_SPREAD = ("achievable", "center_variance", "dispersion", "effect_sd", "reliability")
Precision = Literal["full", "rough", "withheld"]


def rounded(frame: pd.DataFrame, columns: list[str], digits: int = MOST_DIGITS) -> pd.DataFrame:
    figures = [] if frame.empty else [name for name in columns if name in frame and frame[name].dtype.kind == "f"]
    if not figures:
        return frame
    return frame.assign(**{name: in_digits(frame[name].to_numpy(), digits) for name in figures})


def round_step(least: Array) -> Array:
    """The smallest of 1, 2 and 5 times a power of ten that is at least this."""
    power = 10 ** np.floor(np.log10(least))
    return np.asarray(power * np.select([least <= power, least <= 2 * power, least <= 5 * power], [1, 2, 5], 10))


def _in_steps(ends: Array) -> Array:
    """Rows of estimate, lower and upper, in steps of about a sixteenth of the interval. Its ends keep their sign."""
    width = ends[:, 2] - ends[:, 1]
    has_interval = np.isfinite(width) & (width > 0)
    step = round_step(np.where(has_interval, width / 16, 1))[:, None]
    stepped = np.round(ends / step) * step
    stepped[:, 1:] = np.where(stepped == 0, np.sign(ends) * step / 2, stepped)[:, 1:]
    return np.where(has_interval[:, None], stepped, in_digits(ends, 1))


@dataclass(frozen=True)
class UnitEffects:
    """How precisely a level's readers get the figures that rest on each other unit, and not only on their sum."""

    by_indicator: dict[str, Precision]
    has_named_reference: bool  # against which an effect is that one unit's result

    @classmethod
    def of(cls, verdicts: pd.DataFrame, *, has_named_reference: bool) -> "UnitEffects":
        assessed = (verdicts["verdict"] != NOT_ASSESSED).groupby(verdicts["indicator"]).sum()
        precisions: dict[str, Precision] = {
            str(name): "withheld" if n < FEWEST else "rough" if n < ENOUGH_UNITS else "full"
            for name, n in assessed.items()
        }
        return cls(precisions, has_named_reference)

    def _are(self, rows: pd.DataFrame, precision: Precision) -> Array:
        return np.array([self.by_indicator.get(name) == precision for name in rows["indicator"]], dtype=bool)

    def allowed(self, estimates: pd.DataFrame) -> pd.DataFrame:
        withheld = self._are(estimates, "withheld") & estimates["method"].isin(UNIT_EFFECTS)
        if self.has_named_reference:
            withheld |= (estimates["method"] == "fixed") & estimates["measure"].isin(_AGAINST_THE_REFERENCE)
        return estimates[~withheld]

    def own_estimates(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """Rough ones go in steps of their interval; a ratio's are taken on the log scale."""
        rows = self.allowed(estimates).reset_index(drop=True)
        rough = self._are(rows, "rough") & rows["method"].isin(UNIT_EFFECTS).to_numpy()
        if not rough.any():
            return rows
        ends = rows.loc[rough, ["estimate", "lower", "upper"]].to_numpy(float)
        is_ratio = (rows.loc[rough, "measure"] == "standardized_odds_ratio").to_numpy()
        coarse = _in_steps(ends)
        with np.errstate(divide="ignore", invalid="ignore"):
            coarse[is_ratio] = in_digits(np.exp(_in_steps(np.log(ends[is_ratio]))), 3)
        rows.loc[rough, ["estimate", "lower", "upper"]] = coarse + 0.0
        rows.loc[rough, "se"] = in_digits(rows.loc[rough, "se"].to_numpy(float), 1)
        return rows

    def own_results(self, results: pd.DataFrame) -> pd.DataFrame:
        reliability = results["reliability"].mask(self._are(results, "rough"), results["reliability"].round(1))
        best = results["best_position"].to_numpy(float)
        is_short = self._are(results, "rough") & ~((best >= 1) & (best < 2))  # a leading 1 tells nothing
        best = np.where(is_short, in_digits(best, 2), in_digits(best, 3))
        withheld = self._are(results, "withheld")
        return results.assign(reliability=reliability.mask(withheld), best_position=np.where(withheld, np.nan, best))

    def statistics(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The best tenth may be one hospital, so none has more than three digits."""
        of_the_spread, values = rows["statistic"].isin(_OF_THE_SPREAD).to_numpy(), rows["value"].to_numpy(float)
        coarse = np.where(of_the_spread & self._are(rows, "rough"), in_digits(values, 2), in_digits(values, 3))
        return rows.assign(value=coarse)[~(of_the_spread & self._are(rows, "withheld"))]
