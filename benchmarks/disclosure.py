"""How often a reader can work out another unit's count of 1 to 4, on synthetic registries of 40 hospitals.

    python -m benchmarks.disclosure [REGISTRIES]

The reader is told more than any has: the exact national total, and each chart's steps.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.sparse import csr_array
from scipy.special import expit
from scipy.stats import binom

import benchkit
from benchkit.computing.arrays import Array
from benchkit.results.privacy.banding import steps_of_bands

HOSPITALS, QUARTERS, RISK = 40, 4, 0.025
PREVIEW = QUARTERS + 1  # stands for the last quarter's results before their correction
READER = "H00"
COLUMNS = {"center": "hospital", "region": "region", "surgeon": "surgeon"}


class Attempt(NamedTuple):
    truth: int
    possible: list[int]
    patients: int

    def guess(self, among: Iterable[int]) -> int:
        return max(among, key=lambda count: binom.pmf(count, self.patients, RISK), default=-1)


def registry(seed: int, hospitals: int = HOSPITALS, regions: int = 13) -> pd.DataFrame:
    """Regions have one to six hospitals, and each hospital two surgeons. The preview had a few deaths too many."""
    rng = np.random.default_rng(seed)
    hospital = np.repeat(np.arange(hospitals), rng.integers(40, 400, hospitals))
    n, region = len(hospital), np.r_[0, 0, rng.integers(1, regions, hospitals - 2)]
    age = rng.normal(70, 9, n).round()
    frame = pd.DataFrame({"hospital": [f"H{i:02}" for i in hospital], "region": [f"R{i}" for i in region[hospital]]})
    frame["surgeon"] = frame["hospital"] + rng.choice(["a", "b"], n)
    frame["died"] = rng.random(n) < expit(np.log(RISK) + (age - 70) / 20 + rng.normal(0, 0.2, hospitals)[hospital])
    mistaken = ~frame["died"] & (rng.random(n) < 0.001)
    return frame.assign(age=age, old=age >= 90, quarter=rng.integers(1, QUARTERS + 1, n), mistaken=mistaken)


@dataclass(frozen=True)
class Registry:
    seed: int
    hospitals: int = HOSPITALS
    regions: int = 13

    @property
    def patients(self) -> pd.DataFrame:
        return _patients(self)

    def results(self, release: int = QUARTERS) -> benchkit.Results:
        return _results(self, release)


@cache
def _patients(of: Registry) -> pd.DataFrame:
    return registry(of.seed, of.hospitals, of.regions)


@cache
def _results(of: Registry, release: int) -> benchkit.Results:
    rows = of.patients[of.patients["quarter"] <= release]
    rows = rows.assign(died=_died(rows, release))
    died = {"kind": "binary", "outcome": "died", "better": "lower", "adjust": ["age"], "methods": ["crude", "oe"]}
    data = {"center": "hospital", "region": "region", "levels": {"surgeon": {"column": "surgeon", "inside": "center"}}}
    indicators = [died | {"id": "died"}, died | {"id": "under_90", "eligible": "not old"}]
    return benchkit.analyze({"data": data, "indicator": indicators}, rows, jobs=1)


def _died(rows: pd.DataFrame, release: int) -> pd.Series:
    return rows["died"] | (rows["mistaken"] & (release == PREVIEW))


class Knowledge:
    """Bounds on sums of cells. A cell has the patients who are alike in all that is published."""

    def __init__(self, of: Registry, *, by_surgeon: bool = False) -> None:
        self.of = of
        traits = [["region", "hospital", "surgeon"][: 2 + by_surgeon], "quarter", "old"]
        units = of.patients[traits[0]].drop_duplicates()
        kinds = pd.MultiIndex.from_product(
            [range(1, QUARTERS + 1), [False, True], [0, 1, 2]], names=[*traits[1:], "fate"]
        )
        self.cells = units.merge(kinds.to_frame(index=False), how="cross")
        fates = of.patients.assign(fate=of.patients["died"] + 2 * of.patients["mistaken"])
        counts = fates.groupby(list(self.cells), as_index=False).size()
        self.truth = self.cells.merge(counts, how="left")["size"].fillna(0).to_numpy()
        self.cells = self.cells.assign(died=self.cells["fate"] == 1, mistaken=self.cells["fate"] == 2)
        self.bounds: list[tuple[Array, float, float]] = []

    def sums(self, indicator: str, level: str, unit: str, release: int) -> tuple[Array, Array]:
        """The cells of a result's patients, and of its events."""
        cells = self.cells
        patients = (cells["quarter"] <= release) & ((indicator == "died") | ~cells["old"])
        if level != "all":
            patients &= cells[COLUMNS[level]] == unit
        return patients.to_numpy(), (patients & _died(cells, release)).to_numpy()

    def is_told(self, cells: Array) -> None:
        self.bounds.append((cells, self.truth @ cells, self.truth @ cells))

    def has_own(self, level: str, unit: str, releases: Iterable[int]) -> None:
        for release in releases:
            for indicator in ("died", "under_90"):
                for cells in self.sums(indicator, level, unit, release):
                    self.is_told(cells)
                if self.of.hospitals > 3:
                    self.is_told(self.sums(indicator, "all", "", release)[1])

    def reads(self, rows: pd.DataFrame, release: int) -> None:
        """A figure that is a sum of other rounded ones, and says no more than they do, is passed over."""
        for row in rows.itertuples():
            patients, events = self.sums(row.indicator, row.level, row.unit, release)
            for cells, count in ((patients, row.n), (events, row.observed)):
                parts = self.cells.loc[cells & (self.truth > 0), "hospital"].nunique()
                if (parts == 1 or parts > 3 or count == 0) and not (np.isnan(row.n) and cells is events):
                    least, most = (1, 7) if np.isnan(count) else (count - 2, count + 2 * (count > 0))
                    self.bounds.append((cells, least, most))
            if hasattr(row, "alert_low") and row.verdict != "not_assessed" and np.isfinite(row.expected):
                self._reads_the_verdict(row, events)

    def _reads_the_verdict(self, row: Any, events: Array) -> None:
        limits = [0, *(row.expected * getattr(row, name) for name in ("alert_low", "alert_high")), np.inf]
        zone = {"in_range": 1, "alert": 2, "alarm": 2}.get(row.verdict, 0)
        low, high = limits[zone : zone + 2]
        if low <= self.truth @ events <= high:  # as the reader is lucky enough to know
            self.bounds.append((events, low, high))

    def site(self, releases: Iterable[int], indicators: Iterable[str] = ("died",)) -> None:
        for release in releases:
            rows = _public_rows(self.of, release)
            self.reads(rows[rows["indicator"].isin(list(indicators))], release)

    def attempts(self, secrets: Iterable[tuple[Array, Array]]) -> Iterator[Attempt]:
        matrix, low, high = (np.array(part, dtype=float) for part in zip(*self.bounds, strict=True))
        known = LinearConstraint(csr_array(matrix), np.ceil(low), np.floor(high))
        for patients, events in secrets:
            if 1 <= (count := int(self.truth @ events)) <= 4:
                ends = [milp(sign * events, constraints=known, bounds=Bounds(0, 1e4)).fun * sign for sign in (1, -1)]
                possible = range(int(np.ceil(ends[0] - 1e-6)), min(int(ends[1] + 1e-6), 50) + 1)
                yield Attempt(count, list(possible), int(self.truth @ patients))

    def others(self, level: str = "center", release: int = QUARTERS) -> list[tuple[Array, Array]]:
        units = self.cells.loc[self.cells["hospital"] != READER, COLUMNS[level]].unique()
        return [self.sums("died", level, unit, release) for unit in units]

    def differences(self, pairs: Iterable[tuple[tuple[str, int], tuple[str, int]]]) -> list[tuple[Array, Array]]:
        """For each other hospital, what one indicator and release has beyond another."""
        found = []
        for (whole, later), (part, earlier) in pairs:
            for unit in set(self.cells["hospital"]) - {READER}:
                more, fewer = self.sums(whole, "center", unit, later), self.sums(part, "center", unit, earlier)
                found.append((more[0] & ~fewer[0] if later != PREVIEW else more[0], more[1] & ~fewer[1]))
        return found


@cache
def _public_rows(of: Registry, release: int) -> pd.DataFrame:
    return of.results(release).public_view().tables["results"]


def neighbour(seed: int) -> Iterator[Attempt]:
    """The first hospital of each region is the reader in turn."""
    of = Registry(seed)
    for _region, hospitals in of.patients.groupby("region")["hospital"].unique().items():
        for reader in hospitals[:1] if len(hospitals) > 1 else ():
            known = Knowledge(of)
            known.site([QUARTERS])
            known.has_own("center", reader, [QUARTERS])
            yield from known.attempts(known.sums("died", "center", one, QUARTERS) for one in hospitals if one != reader)


def _by_matching(of: Registry, fits: Callable[[Any, int], Array]) -> Iterator[Attempt]:
    """`fits` says which of a chart's unnamed points a hospital could be, if it had that count."""
    rows = list(_public_rows(of, QUARTERS).query("indicator == 'died' and level == 'center'").itertuples())
    truth = of.patients.groupby("hospital")["died"].agg(["sum", "size"])
    options = [
        range(1, 8) if row.hidden else range(int(row.observed) - 2, int(row.observed) + 3) if row.observed else [0]
        for row in rows
    ]
    could_be = np.array(
        [np.any([fits(row, count) for count in own], axis=0) for row, own in zip(rows, options, strict=True)]
    )

    def is_possible(position: int, count: int) -> bool:
        tried = could_be.copy()
        tried[position] = fits(rows[position], count)
        return bool(tried[linear_sum_assignment(tried, maximize=True)].all())

    for position, row in enumerate(rows):
        count, size = truth.loc[row.unit]
        if 1 <= count <= 4 and row.unit != READER:
            yield Attempt(count, [one for one in options[position] if is_possible(position, one)], size)


def caterpillar(seed: int) -> Iterator[Attempt]:
    of = Registry(seed)
    drawn = of.results().view(READER).frame("ranked", indicator="died", measure="rate")["estimate"].to_numpy()
    step = np.diff(np.unique(drawn)).min()
    unseen = np.ones(HOSPITALS - len(drawn), dtype=bool)

    def fits(row: Any, count: int) -> Array:
        rates = count / (row.n + np.arange(-2, 3))
        return np.r_[(np.abs(rates[:, None] - drawn) <= 0.505 * step).any(axis=0), unseen]

    return _by_matching(of, fits)


def funnel(seed: int) -> Iterator[Attempt]:
    of = Registry(seed)
    view = of.results().view(READER)
    points = view.frame("funnel", indicator="died")
    exact = of.results().view().frame("results", indicator="died", level="center")
    exact = exact.sort_values("precision", kind="stable").assign(band=np.sort(points["band"].astype(int)))
    steps = steps_of_bands(exact, view.frame("limit_lines", indicator="died"), exact["band"].to_numpy(), 1)
    band_of, step = dict(zip(exact["unit"], exact["band"], strict=True)), steps[points["band"].astype(int)]
    with_small = exact.loc[exact["observed"].between(1, 7), "band"]
    grid, distance = step * np.where(points["band"].isin(with_small), 2, 1), points["position"] - 1
    is_unmoved = np.isclose(distance / grid, (distance / grid).round(), atol=0.01) | (points["position"] == 0)
    reach = grid / 2 + np.where(is_unmoved, 0, step / 2)

    def fits(row: Any, count: int) -> Array:
        positions = count / (row.expected_result * (row.n + np.arange(-2, 3)))
        is_near = (np.abs(positions[:, None] - points["position"].to_numpy()) <= reach + 0.002).any(axis=0)
        is_near |= np.isnan(row.expected_result)  # as it is for a flag on a small count
        return np.asarray(is_near & (points["band"] == band_of[row.unit]) & (points["verdict"] == row.verdict))

    return _by_matching(of, fits)


def two_indicators(seed: int) -> Iterator[Attempt]:
    known = Knowledge(Registry(seed))
    known.site([QUARTERS], ["died", "under_90"])
    return known.attempts(known.differences([(("died", QUARTERS), ("under_90", QUARTERS))]))


def two_releases(seed: int) -> Iterator[Attempt]:
    """Of the site, and of a region's report."""
    known = Knowledge(of := Registry(seed))
    known.site([QUARTERS - 1, QUARTERS])
    for release in (QUARTERS - 1, QUARTERS):
        view = of.results(release).view("R0", "region")
        known.reads(view.frame("results", indicator="died"), release)
        known.reads(view.frame("member_results", indicator="died", level="center"), release)
    return known.attempts(known.differences([(("died", QUARTERS), ("died", QUARTERS - 1))]))


def two_units(seed: int) -> Iterator[Attempt]:
    """One report, in ten registries of two hospitals. Each count that would give the same report is possible."""
    for of in (Registry(10 * seed + number, hospitals=2) for number in range(10)):
        sizes, deaths = of.patients.groupby("hospital")["died"].agg(["size", "sum"]).to_numpy().T
        if not 1 <= deaths[1] <= 4:
            continue
        seen = _report_of_one_of_two(tuple(sizes), deaths[0], deaths[1])
        possible = [one for one in range(9) if _report_of_one_of_two(tuple(sizes), deaths[0], one) == seen]
        yield Attempt(deaths[1], possible, sizes[1])


def _report_of_one_of_two(sizes: tuple[int, ...], *deaths: int) -> list[str]:
    """Every table of the first hospital's view, and of its region's."""
    totals = pd.DataFrame({"hospital": ["H00", "H01"], "region": ["R0", "R1"], "patients": sizes, "died": deaths})
    died = {"id": "died", "kind": "binary", "outcome": "died", "out_of": "patients", "better": "lower"}
    results = benchkit.analyze(
        {"data": {"center": "hospital", "region": "region"}, "indicator": [died]}, totals, jobs=1
    )
    views = results.view(READER), results.view("R0", "region")
    return [
        text for view in views for text in (repr(view.indicators), *(rows.to_csv() for rows in view.tables.values()))
    ]


def surgeon(seed: int) -> Iterator[Attempt]:
    """The first surgeon of every hospital is the reader, and all of them put together what they know."""
    known = Knowledge(of := Registry(seed), by_surgeon=True)
    known.site([QUARTERS])
    hospitals = of.patients["hospital"].unique()
    for hospital in hospitals:
        known.has_own("surgeon", f"{hospital}a", [QUARTERS])
    return known.attempts(known.sums("died", "surgeon", f"{hospital}b", QUARTERS) for hospital in hospitals)


def everything(seed: int) -> Iterator[Attempt]:
    """A hospital's four reports, the preview, and every release of the site with both indicators."""
    known, quarters = Knowledge(Registry(seed)), range(1, QUARTERS + 1)
    known.site([*quarters, PREVIEW], ["died", "under_90"])
    known.has_own("center", READER, [*quarters, PREVIEW])
    pairs = [(("died", QUARTERS), ("under_90", QUARTERS)), (("died", PREVIEW), ("died", QUARTERS))]
    pairs += [(("died", quarter), ("died", quarter - 1)) for quarter in quarters]
    return known.attempts([*known.others(), *known.differences(pairs)])


ATTACKS = {
    "the site, and a neighbour's own count": neighbour,
    "the site, and the caterpillar of a report": caterpillar,
    "the site, and the funnel of a report": funnel,
    'the site\'s "died" and "died, under 90"': two_indicators,
    "two releases of the site and of a region's report": two_releases,
    "one report, with two hospitals or regions": two_units,
    "a surgeon's report and the site": surgeon,
    "four reports, a preview, and every release": everything,
}


def measure(attack: Callable[[int], Iterator[Attempt]], seeds: Iterable[int]) -> dict[str, float]:
    found = [one for seed in seeds for one in attack(seed)]
    return {
        "counts": len(found),
        "missed": float(np.mean([one.truth not in one.possible for one in found])),  # which would be the attack's fault
        "fixed": float(np.mean([one.possible == [one.truth] for one in found])),
        "guessed": float(np.mean([one.guess(one.possible) == one.truth for one in found])),
        "from sizes": float(np.mean([one.guess(range(20)) == one.truth for one in found])),
    }


if __name__ == "__main__":
    print("| From | Counts | Fixed exactly | Best guess is right | From the size alone | Missed |")
    print("|---|---|---|---|---|---|")
    for name, one_attack in ATTACKS.items():
        figures = measure(one_attack, range(int(sys.argv[1]) if len(sys.argv) > 1 else 20))
        shares = " | ".join(f"{figures[key]:.1%}" for key in ("fixed", "guessed", "from sizes", "missed"))
        print(f"| {name} | {figures['counts']:,} | {shares} |", flush=True)
