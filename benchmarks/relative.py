"""Pohar Perme beside R's relsurv, from a DataFrame to estimates with standard errors."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import benchkit
from benchkit.computing.arrays import Array
from benchkit.stats.survival.life_table import LifeTable
from benchmarks import common


def cohort(n: int) -> pd.DataFrame:
    """Followed for up to ten years."""
    rng = np.random.default_rng(1)
    death, censoring = rng.exponential(2500, n), rng.uniform(1500, 3652, n)
    people = {
        "sex": rng.choice(["male", "female"], n),
        "age": rng.uniform(35, 90, n),
        "diagnosed": np.datetime64("2011-01-01") + rng.integers(0, 1826, n),
    }
    return pd.DataFrame(people | {"time": np.ceil(np.minimum(death, censoring)), "event": (death <= censoring) * 1})


def ours(frame: pd.DataFrame, table: LifeTable) -> Array:
    """The whole curve is computed, as relsurv does; one and five years are compared."""
    columns = {
        "time": "time",
        "time_unit": "days",
        "event": "event",
        "sex": "sex",
        "age": "age",
        "diagnosis_date": "diagnosed",
    }
    found = benchkit.relative_survival(frame, table, years=[1, 5, 10], **columns)  # type: ignore[arg-type]
    return np.r_[found["estimate"][:2], found["se"][:2]]


def main() -> None:
    life = benchkit.synthetic_life_table()
    common.head("Patients", "benchkit", "relsurv", "Ratio", "Largest difference")
    for n in (6_000, 100_000):
        with tempfile.TemporaryDirectory() as scratch:
            life.to_csv((folder := Path(scratch)) / "life.csv", index=False)
            (frame := cohort(n)).to_csv(folder / "patients.csv", index=False)
            mine = common.timed(partial(ours, frame, benchkit.read_life_table(life)))
            common.row(
                f"{n:,}", *common.against(mine, common.peer(common.r_command("relsurv", folder), folder, 300), 3e-4)
            )


if __name__ == "__main__":
    main()
