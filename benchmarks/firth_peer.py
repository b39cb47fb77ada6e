"""firthmodels on patients.csv in a folder, as peers.R does for R."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from firthmodels import FirthCoxPH, FirthLogisticRegression

from benchmarks.common import timed


def main(task: str, folder: Path) -> None:
    frame = pd.read_csv(folder / "patients.csv")
    x = frame.filter(regex=r"^x\d")
    if 8 * len(frame) * frame["center"].nunique() > psutil.virtual_memory().available:
        raise MemoryError("The matrix of centre dummies does not fit.")
    design = np.column_stack([x, pd.get_dummies(frame["center"], drop_first=True)]).astype(float)

    def fit() -> Any:
        if task == "logistic":
            return FirthLogisticRegression(max_iter=200).fit(design, frame["y"].to_numpy())
        return FirthCoxPH(max_iter=200).fit(design, (frame["event"].to_numpy(bool), frame["time"].to_numpy()))

    seconds, model = timed(fit)
    np.savetxt(folder / "peer.txt", np.r_[seconds, model.coef_[: x.shape[1]], model.bse_[: x.shape[1]]])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
