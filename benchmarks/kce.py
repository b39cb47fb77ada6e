"""The KCE report's simulations on the synthetic registry, with 1,000 replicates, beside its own tables."""

import time
from typing import Any

import numpy as np
import pandas as pd

import benchkit
from benchkit.results.simulation import Simulation
from benchmarks import common

# From Tables 5, 6, 10 and 11: the lower quartile and median of empirical coverage, the median width and median RMSE.
PAPER = {
    "binary": {
        ("oe", "ratio"): (14, 62, 1.20, 0.623),
        ("fixed", "odds_ratio"): (87, 91, 2.07, 0.546),
        ("fixed", "center_specific"): (85, 88, 0.37, 0.103),
        ("fixed", "population_averaged"): (89, 92, 0.31, 0.089),
        ("fixed", "standardized_odds_ratio"): (90, 93, 1.71, 0.446),
        ("random", "odds_ratio"): (67, 89, 0.63, 0.236),
        ("random", "center_specific"): (76, 91, 0.14, 0.044),
        ("random", "population_averaged"): (74, 91, 0.12, 0.041),
        ("random", "standardized_odds_ratio"): (66, 89, 0.61, 0.233),
        ("doubly_robust", "population_averaged"): (92, 94, 0.39, 0.104),
    },
    "survival": {
        ("fixed", "center_specific"): (82, 91, 0.33, 0.087),
        ("fixed", "population_averaged"): (80, 92, 0.29, 0.079),
        ("fixed", "standardized_odds_ratio"): (82, 90, 0.51, 0.177),
        ("random", "center_specific"): (88, 91, 0.15, 0.041),
        ("random", "population_averaged"): (87, 92, 0.10, 0.028),
        ("random", "standardized_odds_ratio"): (85, 88, 0.77, 0.218),
        ("doubly_robust", "population_averaged"): (79, 88, 0.33, 0.092),
    },
}
STOMA = {
    "kind": "binary",
    "eligible": "resection == 'radical'",
    "outcome": "procedure != 'SSO'",
    "adjust": ["age", "sex", "c_stage"],
}
DEATH = {
    "kind": "survival",
    "time": "years",
    "time_unit": "years",
    "event": "dead",
    "horizon": 2,
    "adjust": ["age", "sex"],
    "strata": ["c_stage"],
}


def registry() -> pd.DataFrame:
    """Complete cases without stage 0, as in the paper, with follow-up cut short to give its 12.6% of deaths."""
    frame = (
        benchkit.synthetic_registry().dropna(subset=["birth_date", "biopsy_date", "c_stage"]).query("c_stage != '0'")
    )
    born, diagnosed, seen = (pd.to_datetime(frame[f"{name}_date"]) for name in ("birth", "biopsy", "last_contact"))
    years, potential = (seen - diagnosed).dt.days / 365.25, 0.6 * (diagnosed.max() - diagnosed).dt.days / 365.25
    dead = (frame["died"] == "yes") & (years <= potential)
    return frame.assign(age=(diagnosed - born).dt.days / 365.25, years=np.minimum(years, potential), dead=dead)


def simulated(indicator: dict[str, Any], **options: Any) -> Simulation:
    return benchkit.simulate(
        {"data": {"center": "hospital"}, "indicator": [indicator | {"id": "one"}]},
        "one",
        registry(),
        **options,
    )


def beside_the_paper(simulation: Simulation) -> None:
    summary = simulation.summary().set_index(["method", "measure", "figure"])
    common.head(
        "Method", "Measure", "Empirical coverage, Q1", "Median", "Width", "RMSE", "Printed interval's coverage, Q1"
    )
    for key, paper in PAPER[simulation.settings["kind"]].items():
        coverage = summary.loc[(*key, "empirical_coverage")]
        ours = (
            f"{100 * coverage['q1']:.0f}",
            f"{100 * coverage['median']:.0f}",
            f"{summary.loc[(*key, 'empirical_width'), 'median']:.2f}",
            f"{summary.loc[(*key, 'rmse'), 'median']:.3f}",
        )
        common.row(
            *key,
            *(f"{a} ({b})" for a, b in zip(ours, paper, strict=True)),
            f"{100 * summary.loc[(*key, 'coverage'), 'q1']:.0f}",
        )


def main() -> None:
    start = time.perf_counter()
    binary = simulated(STOMA, effects=["normal"], center_sd=0.43)
    print(f"1,000 binary replicates of all four methods: {time.perf_counter() - start:.0f} s")
    survival = simulated(DEATH, effects=["gamma"], center_sd=0.156**0.5)
    print(f"Deaths: {registry()['dead'].mean():.1%}", *binary.settings["notes"], *survival.settings["notes"])
    beside_the_paper(binary)
    beside_the_paper(survival)
    runs = {
        f"Binary, {rate:.0%}": simulated(STOMA, effects=["none", "normal"], center_sd=0.43, event_rate=rate)
        for rate in (0.02, 0.09, 0.25)
    }
    runs["Survival"] = simulated(DEATH, effects=["none", "gamma"], center_sd=0.156**0.5)
    common.head("Outcome", *binary.flags_by_size()["size"].cat.categories)
    for name, run in runs.items():
        common.row(
            name,
            *(
                f"{rate:.1%}"
                for rate in run.flags_by_size().query("scenario == 'none' and method == 'verdict'")["false_flags"]
            ),
        )
    common.head("Outcome", "Centre effects", "Lower quartile", "Mean of the worst quarter", "Worst centre")
    for name, run in runs.items():
        for scenario, rows in run.centers.query("method == 'fixed' and measure == 'excess'").groupby("scenario"):
            coverage = rows["coverage"]
            figures = (coverage.quantile(0.25), coverage.nsmallest(len(coverage) // 4).mean(), coverage.min())
            common.row(name, scenario, *(f"{value:.1%}" for value in figures))


if __name__ == "__main__":
    main()
