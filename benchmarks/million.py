"""A million patients from CSV to bundle, beside pandas and one statsmodels GLM without centres."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import common

BASELINE = """
import pandas as pd, statsmodels.api as sm
frame = pd.read_csv("patients.csv")
x = pd.get_dummies(frame.filter(regex="^x"), drop_first=True, dtype=float)
sm.GLM(frame["y"], sm.add_constant(x), family=sm.families.Binomial()).fit()
"""
BINARY = {"kind": "binary", "outcome": "y"}


def main() -> None:
    frame = common.patients(*common.SIZES["large"])
    frame["x19"] = np.array(["I", "II", "III", "IV"])[np.digitize(frame["x19"], [-0.5, 0.2, 1])]
    gaps = frame.assign(x19=frame["x19"].mask(np.random.default_rng(2).random(len(frame)) < 0.2))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "complete")
        jobs: list[Callable[[], common.Cost]] = [
            partial(common.cost_of, [sys.executable, "-c", BASELINE], folder),
            common.analysis_of(frame, BINARY, folder),
            common.analysis_of(gaps, BINARY, Path(scratch, "gaps")),
        ]
        baseline, complete, imputed = common.in_turn(jobs, 3)
    common.head("Job", "Time", "Memory", "Ratio")
    for name, cost, ratio in (
        ("`read_csv` and one GLM without centres", baseline, ""),
        ("`benchkit analyze`", complete, f"{complete.seconds / baseline.seconds:.2f} × that"),
        ("With 20% of the category missing", imputed, f"{imputed.seconds / complete.seconds:.1f} × the complete case"),
    ):
        common.row(name, f"{cost.seconds:.1f} s", f"{cost.gigabytes:.2f} GB", ratio)


if __name__ == "__main__":
    main()
