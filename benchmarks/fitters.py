"""Our fitters beside their peers, on one core, with standard errors."""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit.computing import threads
from benchkit.computing.arrays import Array, Groups
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.survival.firth_cox import fit_firth_cox
from benchkit.stats.survival.frailty import fit_frailty
from benchkit.stats.survival.risk_sets import RiskSets
from benchmarks import common


def ours(model: str, frame: pd.DataFrame, x: Array) -> Array:
    """The slopes and their errors, and for random effects those too."""
    groups, y = Groups(frame["center"].to_numpy()), frame["y"].to_numpy(float)
    equal = np.full(groups.size, 1 / groups.size)
    if model == "Firth logistic":
        fit = fit_glm(y, x, groups, firth=True)
        fit.covariance.variance(1.0, 1.0, equal)
        return np.r_[fit.slopes, np.sqrt(fit.covariance.slopes.diagonal())]
    if model == "Random intercept":
        mixed = fit_random_intercept(y, x, groups)
        return np.r_[mixed.slopes, np.sqrt(mixed.covariance.diagonal()[1:]), mixed.effects, mixed.effect_sd]
    sets = RiskSets(frame["time"].to_numpy(), frame["event"].to_numpy())
    if model == "Firth Cox":
        cox = fit_firth_cox(sets, x, groups)
        cox.contrast_variance(equal)
        return np.r_[cox.slopes, np.sqrt(cox.covariance.diagonal[groups.size :])]
    frail = fit_frailty(sets, x, groups).random
    return np.r_[frail.slopes, np.sqrt(frail.covariance.diagonal()[1:]), frail.effects]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", action="append", choices=common.SIZES)
    parser.add_argument("--limit", type=float, default=120, help="seconds that a peer may take")
    options = parser.parse_args()
    os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    common.head("Size", "Model", "Peer", "benchkit", "Peer's time", "Ratio", "Largest difference")
    for size in options.size or common.SIZES:
        frame = common.patients(*common.SIZES[size])
        x = np.ascontiguousarray(frame.filter(regex=r"^x\d"))
        with tempfile.TemporaryDirectory() as scratch:
            frame.to_csv((folder := Path(scratch)) / "patients.csv", index=False)
            firth = [sys.executable, "-m", "benchmarks.firth_peer"]
            # coxph stops its search for the variance early by default, so it agrees less closely.
            for model, name, command, tolerance in (
                ("Firth logistic", "firthmodels", [*firth, "logistic", scratch], 1e-3),
                ("Firth logistic", "brglm2", common.r_command("brglm2", folder), 1e-3),
                ("Firth Cox", "firthmodels", [*firth, "cox", scratch], 1e-3),
                ("Random intercept", "glmer", common.r_command("glmer", folder), 2e-3),
                ("Gamma frailty", "coxph", common.r_command("coxph", folder), 2e-2),
            ):
                with threads.at_most(1):
                    mine = common.timed(partial(ours, model, frame, x))
                common.row(
                    size, model, name, *common.against(mine, common.peer(command, folder, options.limit), tolerance)
                )


if __name__ == "__main__":
    main()
