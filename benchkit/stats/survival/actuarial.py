"""Relative survival from annual life tables: the cohort methods of Stata's strs, and three period methods.

Every function returns the columns of a life table, each an array by group and year of follow-up.
"""

from collections.abc import Callable, Iterator

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import DAYS_PER_YEAR
from benchkit.stats.survival.life_table import Population, new_year, year_of

Columns = dict[str, Array]


def _years(population: Population, count: int, max_age: int | None) -> Iterator[tuple[int, Array, Array]]:
    """For each year of follow-up, everyone's expected survival through it, and up to its start."""
    year, age = year_of(population.diagnosed), population.age_in_years
    reached = np.ones(len(age))
    for k in range(count):
        chance = np.exp(-population.table.rate(population.stratum, year + k, np.minimum(age + k, max_age or 999)))
        yield k, chance, reached
        reached = reached * chance


def _table(population: Population, count: int, max_age: int | None, row: Callable[..., Columns]) -> Columns:
    """Stack the rows. Each gives p and p_star, and the growth of the variance of log(cp)."""
    rows = [row(*year) for year in _years(population, count, max_age)]
    table = {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}
    observed = np.cumprod(table["p"], axis=1)
    extinct = np.maximum.accumulate(observed == 0, axis=1)
    table["observed"] = np.where(extinct, 0, observed)
    table["expected"] = np.cumprod(table["p_star"], axis=1)
    table["se_observed"] = observed * np.sqrt(np.cumsum(table.pop("noise"), axis=1))
    table["estimate"] = np.where(extinct, 0, divide(observed, table["expected"]))
    table["se"] = divide(table["se_observed"], table["expected"])
    return table


def _actuarial_step(n: Array, d: Array, w: Array, effective: Array) -> Columns:
    return {"n": n, "d": d, "w": w, "p": 1 - divide(d, effective), "noise": divide(d, effective * (effective - d))}


def _fates(time: Array, died: Array, k: int) -> tuple[Array, Array, Array]:
    """Who enters year k, who dies in it, and who is censored before its end."""
    enters = (time > k) | (k == 0)
    return enters, enters & (time <= k + 1) & (died == 1), enters & (time < k + 1) & (died == 0)


def cohort_table(
    population: Population,
    time: Array,
    died: Array,
    groups: Groups,
    method: str,
    years: int,
    *,
    potential: Array | None = None,
    max_age: int | None = None,
) -> Columns:
    """`time` and Hakulinen's `potential` follow-up are in years."""

    def row(k: int, chance: Array, reached: Array) -> Columns:
        enters, dies, leaves = _fates(time, died, k)
        n, d, w = groups.sum(enters), groups.sum(dies), groups.sum(leaves)
        step = _actuarial_step(n, d, w, n - w / 2)
        if method == "ederer1":
            return step | {"p_star": divide(groups.sum(reached * chance), groups.sum(reached))}
        if method == "hakulinen":
            assert potential is not None
            present = reached * ((potential > k) | (k == 0))
            partly, root = potential < k + 1, np.sqrt(chance)
            deaths = groups.sum(present * (1 - np.where(partly, root, chance)))
            return step | {"p_star": 1 - divide(deaths, groups.sum(present * (1 - partly * root / 2)))}
        step["p_star"] = divide(groups.sum(enters * chance), n)
        if method == "pohar_perme":
            weight = enters / (reached * np.sqrt(chance))
            exposure = weight * np.where(dies | leaves, 0.5, 1)
            survives = 1 - divide(groups.sum(weight * dies), groups.sum(weight * (1 - leaves / 2)))
            step["net"] = survives * np.exp(divide(groups.sum(-exposure * np.log(chance)), groups.sum(exposure)))
            step["net_noise"] = divide(groups.sum(weight**2 * dies), groups.sum(exposure) ** 2)
        return step

    table = _table(population, years, max_age, row)
    if method == "pohar_perme":
        table["estimate"] = np.where(table["observed"] == 0, 0, np.cumprod(table.pop("net"), axis=1))
        table["se"] = table["estimate"] * np.sqrt(np.cumsum(table.pop("net_noise"), axis=1))
    return table


def period_table(
    population: Population,
    time: Array,
    died: Array,
    groups: Groups,
    method: str,
    years: int,
    window: tuple[int, int],
    *,
    cohort_width: int = 1,
    max_age: int | None = None,
) -> Columns:
    """`window` is the first and last calendar year. The NCI method uses only the last, with its cohort width."""
    opens = (new_year(window[0]) - population.diagnosed) / DAYS_PER_YEAR
    closes = (new_year(window[1] + 1) - 1 - population.diagnosed) / DAYS_PER_YEAR
    for edge in (opens, closes):  # a time in years or months only comes near the day that it stands for
        time = np.where((edge > 0) & (np.abs(time - edge) < 0.5 / DAYS_PER_YEAR), edge, time)
    entry, exit_time = np.maximum(opens, 0), np.minimum(time, closes)
    died_in_time = died * (time <= closes + 1e-9)
    diagnosed = year_of(population.diagnosed)

    def nci(k: int, chance: Array, reached: Array) -> Columns:
        latest = window[1] - k - 1
        cohort = (diagnosed <= latest) & (diagnosed > latest - cohort_width)
        # The window cuts nobody here: the year of follow-up that counts ends within the last data year.
        n, d, w = (groups.sum(cohort & fate) for fate in _fates(time, died, k))
        backed_out = divide(groups.sum(cohort * reached * chance), groups.sum(cohort * reached))
        return _actuarial_step(n, d, w, n - w / 2) | {"p_star": backed_out}

    def in_window(k: int, chance: Array, _reached: Array) -> Columns:
        enters, dies, leaves = _fates(exit_time, died_in_time, k)
        # A death on the day of diagnosis has no person-time, so strs cannot count it; Brenner's method can.
        alive = (exit_time > entry) | (dies & (time == 0) & (opens <= 0) & (closes >= 0) & (method == "brenner"))
        present = enters & alive & (entry < k + 1)
        n, d, w = groups.sum(present), groups.sum(present & dies), groups.sum(present & leaves)
        p_star = divide(groups.sum(present * chance), n)
        if method == "brenner":
            effective = groups.sum(present * np.where(entry > k, 0.5, 1) * np.where(leaves, 0.5, 1))
            return _actuarial_step(n, d, w, np.maximum(effective, d)) | {"p_star": p_star}
        y = groups.sum(present * (np.minimum(exit_time, k + 1) - np.maximum(entry, k)))
        return {"n": n, "d": d, "w": w, "y": y, "p": np.exp(-divide(d, y)), "noise": divide(d, y**2), "p_star": p_star}

    return _table(population, years, max_age, nci if method == "nci" else in_window)
