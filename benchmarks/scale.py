"""Time and peak memory of `benchkit analyze`, from a CSV file to a saved bundle."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import benchkit
from benchmarks import common, relative

BINARY = {"kind": "binary", "outcome": "y"}
COUNT = {"kind": "count", "outcome": "y", "exposure": "time", "per": 1000}
MONITORED = {"methods": ["oe"], "better": "lower", "monitor": {"date": "treated", "start": "2022-01-01"}}
SURVIVAL = {"kind": "survival", "time": "time", "time_unit": "days", "event": "event", "horizon": 1095}
JOBS: dict[str, tuple[dict[str, Any], int, int]] = {
    "Binary: O/E, fixed, random": (BINARY, 1_000_000, 5_000),
    "Count: O/E, fixed, random": (COUNT, 1_000_000, 5_000),
    "Monitoring, binary": (BINARY | MONITORED, 1_000_000, 1_000),
    "Monitoring, count": (COUNT | MONITORED, 1_000_000, 1_000),
    "Survival: O/E, fixed, random": (SURVIVAL, 1_000_000, 5_000),
    "Binary, as a yardstick for doubly robust": (BINARY, 200_000, 1_000),
    "Doubly robust, binary": (BINARY | {"methods": ["doubly_robust"]}, 200_000, 1_000),
    "Survival, as a yardstick for doubly robust": (SURVIVAL, 200_000, 1_000),
    "Doubly robust, survival": (SURVIVAL | {"methods": ["doubly_robust"]}, 200_000, 1_000),
    "Pohar Perme": (
        SURVIVAL
        | {
            "kind": "relative_survival",
            "horizon": 1826,
            "sex": "sex",
            "age": "age",
            "diagnosis_date": "diagnosed",
            "life_table": "life.csv",
        },
        1_000_000,
        100,
    ),
}


def measured(indicator: dict[str, Any], n: int, centers: int) -> common.Cost:
    with tempfile.TemporaryDirectory() as scratch:
        if indicator["kind"] == "relative_survival":
            frame = relative.cohort(n).assign(center=lambda rows: rows.index % centers)
            benchkit.synthetic_life_table().to_csv(Path(scratch, "life.csv"), index=False)
        else:
            frame = common.patients(n, centers, 20)
        if "monitor" in indicator:
            frame["treated"] = np.datetime64("2020-01-01") + np.random.default_rng(2).integers(1826, size=n)
        return common.analysis_of(frame, indicator, Path(scratch))()


def main() -> None:
    common.head("Analysis", "Patients", "Centres", "Time", "Memory", "Against a tenth of the patients")
    for name, (indicator, n, centers) in JOBS.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        (seconds, memory), (fewer_seconds, fewer_memory) = (measured(indicator, size, centers) for size in (n, n // 10))
        growth = f"{seconds / fewer_seconds:.1f} × time, {memory / fewer_memory:.1f} × memory"
        common.row(name, f"{n:,}", f"{centers:,}", f"{seconds:.0f} s", f"{memory:.2f} GB", growth)


if __name__ == "__main__":
    main()
