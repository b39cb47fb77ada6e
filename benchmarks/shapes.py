"""The shapes that registries have, each as a ratio to a plain study, from the file to the saved bundle.

Give words to run only the shapes whose names have one; and `tenfold` to add each one's cost at ten times the rows.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.special import expit

from benchmarks import common

ROWS, HOSPITALS = 100_000, 130
USUAL = ["age", "sex", "severity"]
BY_DIAGNOSIS = {"adjust": [*USUAL, "diagnosis"]}
SURVIVAL = {"kind": "survival", "time": "days", "time_unit": "days", "event": "y", "horizon": 365}


def plain(rows: int) -> pd.DataFrame:
    rng, frame = np.random.default_rng(3), common.patients(rows, HOSPITALS, 3)
    severity = np.array(["mild", "moderate", "severe", "critical"])[np.digitize(frame["x1"], [-0.5, 0.5, 1.3])]
    columns = {"age": (68 + 12 * frame["x2"]).round(), "sex": rng.choice(["F", "M"], rows), "severity": severity}
    return frame[["center", "y"]].assign(**columns)


def with_diagnoses(groups: int, rows: int) -> pd.DataFrame:
    """Of very unequal sizes, each with its own risk and its own slope on age."""
    rng, frame = np.random.default_rng(4), plain(rows)
    shares = 1 / np.arange(10, groups + 10)
    group = rng.choice(groups, rows, p=shares / shares.sum())
    linear = rng.normal(-2, 0.8, groups)[group] + rng.normal(0.5, 0.2, groups)[group] * (frame["age"] - 68) / 12
    linear += rng.normal(0, 0.2, HOSPITALS)[frame["center"]]
    return frame.assign(diagnosis=[f"D{one}" for one in group], y=(rng.random(rows) < expit(linear)) * 1)


def with_gaps(rows: int) -> pd.DataFrame:
    rng, frame = np.random.default_rng(5), plain(rows)
    frame = frame.assign(**{f"has_{i}": (rng.random(rows) < 0.3 / (1 + i / 2)) * 1 for i in range(40)})
    frame = frame.assign(bmi=rng.normal(26, 4, rows).round(1), smokes=rng.choice(["never", "former", "current"], rows))
    return frame.assign(**{name: frame[name].mask(rng.random(rows) < 0.08) for name in (*USUAL, "bmi", "smokes")})


def followed(rows: int) -> pd.DataFrame:
    return with_diagnoses(260, rows).assign(days=np.random.default_rng(8).integers(1, 1000, rows))


def with_blank_diagnoses(rows: int) -> pd.DataFrame:
    frame = with_diagnoses(260, rows)
    return frame.assign(diagnosis=frame["diagnosis"].mask(np.random.default_rng(9).random(rows) < 0.08))


def with_diagnoses_and_gaps(rows: int, groups: int = 260) -> pd.DataFrame:
    rng, frame = np.random.default_rng(10), with_diagnoses(groups, rows)
    return frame.assign(**{name: frame[name].mask(rng.random(rows) < 0.08) for name in USUAL})


def wide(rows: int) -> pd.DataFrame:
    rng, frame = np.random.default_rng(6), plain(rows)
    numbers = {f"lab_{i}": rng.normal(50, 10, rows).round(1) for i in range(9)}
    codes = {f"code_{i}": rng.choice([f"C{n}" for n in range(50)], rows) for i in range(5)}
    days = {f"day_{i}": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, rows), "D") for i in range(2)}
    return frame.assign(**numbers, **codes, **days)


def totals(rows: int) -> pd.DataFrame:
    """A tenth of the rows, each of 5,000 patients."""
    rng, frame = np.random.default_rng(7), plain(rows // 10)
    linear = (frame["age"] - 68) / 20 - 2.5 + rng.normal(0, 0.05, HOSPITALS)[frame["center"]]
    return frame.assign(patients=5_000, y=rng.binomial(5_000, expit(linear)))


@dataclass(frozen=True)
class Shape:
    frame: Callable[[int], pd.DataFrame]
    keys: dict[str, Any] = field(default_factory=dict)
    file: str = "patients.csv"

    def written(self, rows: int, folder: Path) -> Callable[[], common.Cost]:
        folder.mkdir(parents=True)
        frame = self.frame(rows)
        (frame.to_csv if self.file.endswith(".csv") else frame.to_excel)(folder / self.file, index=False)
        outcome = {} if "event" in self.keys else {"kind": "binary", "outcome": "y", "better": "lower"}
        indicator = {"id": "one", "adjust": USUAL} | outcome | self.keys
        data = {"path": self.file, "center": "center"}
        study = {"data": data, "indicator": [indicator]}
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        return partial(common.cost_of, [*common.COMMAND, "analyze", "study.toml", "--out", "results"], folder)


SHAPES = {
    "Plain": Shape(plain),
    "140 diagnosis groups, each with its age slope": Shape(
        partial(with_diagnoses, 140), {"adjust": [*USUAL, "diagnosis:age"]}
    ),
    "260 diagnosis groups": Shape(partial(with_diagnoses, 260), BY_DIAGNOSIS),
    "260 groups, 8% of them blank": Shape(with_blank_diagnoses, BY_DIAGNOSIS),
    "260 groups, and three adjusters with 8% gaps": Shape(with_diagnoses_and_gaps, BY_DIAGNOSIS),
    "260 groups, for survival": Shape(followed, BY_DIAGNOSIS | SURVIVAL),
    "2,000 categories": Shape(partial(with_diagnoses, 2000), BY_DIAGNOSIS),
    "40 flags, and five adjusters with 8% gaps": Shape(
        with_gaps, {"adjust": [*USUAL, "bmi", "smokes", *(f"has_{i}" for i in range(40))]}
    ),
    "A workbook of 21 columns": Shape(wide, file="patients.xlsx"),
    "Totals: 50 million patients in 10,000 rows": Shape(totals, {"out_of": "patients"}),
    "Counts: the same events": Shape(totals, {"kind": "count", "exposure": "patients"}),
}


def main() -> None:
    words = [word for word in sys.argv[1:] if word != "tenfold"]
    chosen = {
        name: one for name, one in SHAPES.items() if name == "Plain" or not words or any(w in name for w in words)
    }
    common.head("Shape", "Time", "Against plain", "Memory", "With ten times the rows")
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [shape.written(ROWS, Path(scratch, str(i))) for i, shape in enumerate(chosen.values())]
        costs = common.in_turn(jobs, 3)
        for position, ((name, shape), cost) in enumerate(zip(chosen.items(), costs, strict=True)):
            growth = ""
            if "tenfold" in sys.argv:
                large = shape.written(10 * ROWS, Path(scratch, f"large-{position}"))()
                growth = f"{large.seconds / cost.seconds:.1f} × time, {large.gigabytes / cost.gigabytes:.1f} × memory"
            ratio = f"{cost.seconds / costs[0].seconds:.1f} ×"
            common.row(name, f"{cost.seconds:.1f} s", ratio, f"{cost.gigabytes:.2f} GB", growth)


if __name__ == "__main__":
    main()
