"""Our random intercept beside lme4's, on public files. Give the folder that has them."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit.computing import threads
from benchmarks import common
from benchmarks.fitters import ours

# The column of the centres, the outcome as pandas evaluates it, and the adjusters.
FILES = {
    "stroke.csv": ("hospital", "dead_14d == 1", ["age", "sex", "consciousness"]),
    "hip_replacements.csv": ("provider", "score_after > 40", ["score_before", "disability"]),
    "medpar.csv": ("provider", "died == 1", ["age80", "admission"]),
    "cardiac.csv": ("surgeon", "died_30d == 1", ["parsonnet"]),
}


def prepared(path: Path) -> pd.DataFrame:
    center, outcome, adjusters = FILES[path.name]
    rows = pd.read_csv(path).dropna(subset=[outcome.split()[0], *adjusters])
    x = pd.get_dummies(rows[adjusters], drop_first=True, dtype=float)
    x = ((x - x.mean()) / x.std()).set_axis([f"x{i}" for i in range(x.shape[1])], axis=1)
    return x.assign(center=rows[center].factorize(sort=True)[0], y=rows.eval(outcome) * 1)


def main() -> None:
    common.head("File", "Patients", "Centres", "benchkit", "lme4", "Ratio", "Largest difference")
    for name in FILES:
        frame = prepared(Path(sys.argv[1], name))
        with tempfile.TemporaryDirectory() as scratch, threads.at_most(1):
            frame.to_csv((folder := Path(scratch)) / "patients.csv", index=False)
            x = np.ascontiguousarray(frame.filter(regex=r"^x\d"))
            mine = common.timed(partial(ours, "Random intercept", frame, x))
            theirs = common.peer(common.r_command("glmer", folder), folder, 120)
        common.row(name, f"{len(frame):,}", frame["center"].nunique(), *common.against(mine, theirs, 2e-3))


if __name__ == "__main__":
    main()
