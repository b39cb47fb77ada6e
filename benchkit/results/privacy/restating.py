"""Working a unit's figures out again from its rounded counts, so that none gives the exact ones back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # whose parts load when they are used, which a report's kernel never does

from benchkit.computing.arrays import Array, divide, in_digits
from benchkit.conventions.names import FLAGS
from benchkit.results.privacy.banding import LIMITS, zones

_Z = 1.959963984540054
_TO_DETECT = 2.8 / 1.96  # how much further than the limit a result lies that is flagged four times in five
_FEWEST_FOR_ROUGH_LIMITS = 25  # expected events; with fewer, the shape of the limits would tell how many
_ENDLESS = 1e12  # patients, among whom a binomial count is a Poisson one
_ANSCOMBE = 3 / 8
_EXPECTED = ("expected", "shown_expected", "expected_result")
_WIDENING = 1.25  # the step of a design effect


@dataclass(frozen=True)
class Recount:
    """Each row's counts as they are, and as the reader gets them."""

    n: Array
    events: Array
    new_n: Array
    new_events: Array
    is_rate: Array

    def near_the_events(self, count: Array) -> Array:
        """For a count that differs from the events by what censoring or other causes of death add."""
        return np.asarray(self.new_events + np.round(count - self.events))

    def quantity(self, value: Array, lower: Array, upper: Array, falls: Array) -> tuple[Array, Array, Array]:
        """A share or a rate, with its interval. It `falls` if it is the share that is free of the event."""
        events = np.where(self.is_rate, self.events, np.where(falls, 1 - value, value) * self.n)
        new_events = self.near_the_events(events)
        worth = np.where(self.is_rate, divide(value, self.events), divide(1, self.n))
        thinning = divide(self.n, self.new_n)  # exposure follows the patients, or it would tell their number
        new_worth = np.where(self.is_rate, in_digits(worth * thinning, 4), divide(1, self.new_n))
        # Clusters, censoring and imputation widen an interval. That is carried over, in coarse steps.
        widening = divide(upper - lower, worth * np.sum(_margins(events, self.n, 1, self.is_rate), axis=0)) ** 2
        with np.errstate(divide="ignore"):
            widening = _WIDENING ** np.round(np.log(widening) / np.log(_WIDENING))
        below, above = _margins(new_events, self.new_n, np.where(widening > 0, widening, np.nan), self.is_rate)
        figures = new_worth * np.array([new_events, new_events - below, new_events + above])
        figures = np.where(falls, 1 - figures[[0, 2, 1]], figures)
        figures = np.where(
            self.is_rate & (self.new_events == 0), in_digits(np.array([value, lower, upper]) * thinning, 3), figures
        )
        estimate, low, high = in_digits(figures.round(12), 7) + 0.0
        return estimate, low, high


def _margins(events: Array, n: Array, widening: Array | int, is_rate: Array) -> tuple[Array, Array]:
    """Below and above a count, by Wilson's interval for a share and the exact one for a rate."""
    count, size = np.clip(events, 0, np.where(is_rate, np.inf, n)) / widening, n / widening
    spread = _Z * np.sqrt(np.abs(count * (1 - divide(count, size))) + _Z**2 / 4)
    ends = divide(count + _Z**2 / 2 + np.array([-spread, spread]), 1 + divide(_Z**2, size))
    if is_rate.any():  # which is slow to load and to work out
        ends[:, is_rate] = scipy.special.gammaincinv(count[is_rate] + [[0], [1]], [[0.025], [0.975]])
    low, high = ends
    return (count - low) * widening, (high - count) * widening


def compared_anew(exact: pd.DataFrame, new: pd.DataFrame, tests: pd.Series) -> pd.DataFrame:
    """`new` has other counts, or other expected ones. Its positions, limits and intervals follow from those."""
    by_hazard, is_binomial = (tests == "hazard").to_numpy(), tests.isin(["binomial", "horizon"]).to_numpy()
    was, now = (np.where(by_hazard, rows["expected"], rows["shown_expected"]) for rows in (exact, new))
    old_scale, scale = (_EvenScale(np.where(is_binomial, rows["n"], _ENDLESS)) for rows in (exact, new))
    is_rough = new["rough"].to_numpy(bool)
    step = np.where(is_rough, np.where(now >= _FEWEST_FOR_ROUGH_LIMITS, 0.25, np.nan), 0.05)

    def reach(name: str) -> Array:
        """From the expected count, in standard errors. It is NaN for a limit that has run into none or all."""
        total = exact[name].to_numpy(float) * was
        distance = np.round((old_scale.of(total) - old_scale.of(was)) / step) * step
        if name.startswith("detectable"):  # which jumps with each whole count that a limit passes
            distance = np.where(is_rough, reach(name.replace("detectable", "alert")) * _TO_DETECT, distance)
        return np.where((total > 0) & (total < old_scale.n - 1e-6), distance, np.nan)

    def moved(name: str) -> Array:
        at_the_end = np.where(exact[name] > 1, scale.n, np.where(exact[name] <= 1, 0, np.nan))
        total = np.where(np.isnan(reach(name)), at_the_end, scale.back(scale.of(now) + reach(name)))
        return np.where(np.isnan(step), np.nan, divide(total, now))

    observed = np.where(by_hazard, new["observed"], new["shown_observed"])
    below, above = -reach("alert_low"), reach("alert_high")
    below, above = np.where(np.isnan(below), above, below), np.where(np.isnan(above), below, above)
    lower, upper = scale.back(scale.of(observed) - above), scale.back(scale.of(observed) + below)
    # Those ends mirror the limits, and so agree with the verdict. With few events they are too near, so they widen.
    down, up = _margins(observed, scale.n, 1, ~is_binomial)
    side, is_sparse = zones(exact, 1) - 2, np.fmin(now, scale.n - now) < 10
    lower = np.where(is_sparse & (side <= 0), np.minimum(lower, observed - down), lower)
    upper = np.where(is_sparse & (side >= 0), np.maximum(upper, observed + up), upper)
    limits = {name: moved(name) for name in (*LIMITS, "detectable_low", "detectable_high")}
    detectable = {f"shown_{name}": limits[name] * new["shown_expected"] for name in limits if name not in LIMITS}
    return new.assign(
        **limits,
        **detectable,
        position=np.where(exact["position"].notna(), divide(observed, now), np.nan),
        position_lower=divide(lower, now),
        position_upper=divide(upper, now),
        precision=in_digits(exact["precision"] * np.where(is_binomial, new["n"] / exact["n"], divide(now, was)), 3),
        reliability=exact["reliability"].round(1).mask(is_rough),
        p_value=np.nan,
    )


@dataclass(frozen=True)
class _EvenScale:
    """Anscombe's, on which a count out of `n` has a standard error of 1 wherever it lies."""

    n: Array

    def of(self, count: Array) -> Array:
        share = (np.clip(count, 0, self.n) + _ANSCOMBE) / (self.n + 2 * _ANSCOMBE)
        return np.asarray(2 * np.sqrt(self.n + 0.5) * np.arcsin(np.sqrt(share)))

    def back(self, place: Array) -> Array:
        share = np.sin(np.clip(place / (2 * np.sqrt(self.n + 0.5)), 0, np.pi / 2)) ** 2
        return np.asarray(np.clip(share * (self.n + 2 * _ANSCOMBE) - _ANSCOMBE, 0, self.n))


def without_contradiction(exact: pd.DataFrame, new: pd.DataFrame, centre: float) -> pd.DataFrame:
    """A position that rounding has taken across a limit is left out, and is drawn on its verdict's side."""
    zone, rows = zones(exact, centre), np.arange(len(new))
    edges = np.pad(new[LIMITS].to_numpy(float), ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    low, high, position = edges[rows, zone], edges[rows, zone + 1], new["position"].to_numpy(float)
    has_crossed = (position < low) | (position > high)
    margin = (edges[:, 3] - edges[:, 2]) / 100
    drawn = np.where(has_crossed, np.where(position < low, low + margin, high - margin), position)
    points_away = new["verdict"].isin(FLAGS).to_numpy() & ((position - centre) * (zone - 2) <= 0)
    return new.assign(
        drawn_position=np.where(np.isnan(margin), np.nan, in_digits(np.maximum(drawn, 0) if centre else drawn, 4)),
        **{name: new[name].mask(has_crossed) for name in ("position", "position_lower", "position_upper")},
        **{name: new[name].mask(points_away) for name in _EXPECTED},
    )


def without_bounds_on_small_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """A verdict and its limit would leave a small count few values. A flag's expected count gives that limit."""
    is_small = rows["hidden"].to_numpy(bool)
    is_flagged = is_small & rows["verdict"].isin(FLAGS).to_numpy()
    detectable = [name for name in rows if "detectable" in name]
    return rows.assign(
        **{name: rows[name].mask(is_small) for name in (*LIMITS, *detectable)},
        **{name: rows[name].mask(is_flagged) for name in _EXPECTED},
    )


def in_decimals(values: Array, width: Array) -> Array:
    """With a last digit of at most a quarter of the width, if there is one."""
    has_width = width > 0
    step = 10 ** np.floor(np.log10(np.where(has_width, width, 4) / 4))
    return in_digits(np.where(has_width, np.round(values / step) * step, values), 7) + 0.0
