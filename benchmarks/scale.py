"""Time and peak memory of `benchkit analyze`, from a CSV file to a saved bundle."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import tomli_w

import benchkit
from benchmarks import common, relative

SURVIVAL = {"kind": "survival", "time": "time", "time_unit": "days", "event": "event", "horizon": 1095}
JOBS: dict[str, tuple[dict[str, Any], int, int]] = {
    "Binary: O/E, fixed, random": ({"kind": "binary", "outcome": "y"}, 1_000_000, 5_000),
    "Survival: O/E, fixed, random": (SURVIVAL, 200_000, 1_000),
    "Doubly robust, binary": ({"kind": "binary", "outcome": "y", "methods": ["doubly_robust"]}, 200_000, 1_000),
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


def measured(indicator: dict[str, Any], n: int, centers: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, adjust = Path(scratch), [f"x{i}" for i in range(20)]
        if indicator["kind"] == "relative_survival":
            frame, adjust = relative.cohort(n).assign(center=lambda rows: rows.index % centers), []
            benchkit.synthetic_life_table().to_csv(folder / "life.csv", index=False)
        else:
            frame = common.patients(n, centers, len(adjust))
        frame.to_csv(folder / "patients.csv", index=False)
        study = {
            "format": 2,
            "data": {"path": "patients.csv", "center": "center"},
            "indicator": [indicator | {"id": "one", "adjust": adjust}],
        }
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        start, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "benchkit", "analyze", "study.toml", "--out", "results"]
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            raise SystemExit(f"The analysis of {indicator} failed.")
        return time.perf_counter() - start, peak / 1e9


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
