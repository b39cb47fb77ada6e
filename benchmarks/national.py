"""A large registry's reports and public site: 1,000 hospitals and 30 indicators, beside 75 hospitals.

Give `site` or `reports` for only those; and a number, to time that many of the 1,000 reports.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import benchkit
from benchmarks import common, shapes
from benchmarks.common import COMMAND

INDICATORS, PATIENTS_EACH = 30, 150


def analyse(hospitals: int, folder: Path) -> None:
    frame, rng = common.patients(hospitals * PATIENTS_EACH, hospitals, 3), np.random.default_rng(2)
    frame = frame.assign(
        region=[f"Region {n % 20}" for n in frame["center"]], year=rng.integers(2021, 2025, len(frame))
    )
    indicators = []
    for number in range(INDICATORS):
        linear = frame["x0"] / 2 + rng.normal(0, 0.2, hospitals)[frame["center"]]
        noisy = linear + rng.logistic(size=len(frame))
        is_measured = number % 6 == 5
        frame[f"y{number}"] = (10 + noisy).round(1) if is_measured else (noisy > number % 3) * 1
        entry = {"id": f"y{number}", "label": f"Indicator {number}", "domain": f"Domain {number // 6}"}
        entry |= {"kind": "continuous" if is_measured else "binary", "outcome": f"y{number}", "better": "lower"}
        indicators.append(entry | {"adjust": ["x0", "x1", "x2"]})
    frame["center"] = [f"Hospital {n}" for n in frame["center"]]
    study = {"data": {"center": "center", "region": "region", "period": "year"}, "indicator": indicators}
    benchkit.analyze(study, frame).save(folder / "results")


def site(folder: Path) -> None:
    cost = common.cost_of([*COMMAND, "publish", "results", "--out", "site"], folder)
    size = sum(path.stat().st_size for path in (folder / "site").rglob("*"))
    common.row("The public site", f"{cost.seconds:.0f} s", f"{cost.gigabytes:.1f} GB", f"{size / 1e6:.0f} MB in all")


def reports(folder: Path, hospitals: int, made: int) -> None:
    only = [word for n in range(made) for word in ("--only", f"Hospital {n}")] if made < hospitals else []
    cost = common.cost_of([*COMMAND, "report", "results", "--out", "reports", "--format", "html,pdf", *only], folder)
    size = max(path.stat().st_size for path in (folder / "reports").rglob("*.html"))
    time = f"{cost.seconds:.0f} s, or {2 * cost.seconds / made:.2f} s of one core each"
    common.row(
        f"{made:,} of {hospitals:,} reports", time, f"{cost.gigabytes:.1f} GB", f"HTML up to {size / 1e6:.2f} MB"
    )


def main() -> None:
    made = next((int(word) for word in sys.argv[1:] if word.isdigit()), 1000)
    common.head("Work", "Time", "Memory", "Size")
    with tempfile.TemporaryDirectory() as scratch:
        plain = shapes.SHAPES["Plain"].written(shapes.ROWS, Path(scratch, "plain"))
        analyse(1000, large := Path(scratch, "large"))
        if "reports" not in sys.argv:
            site(large)
        if "site" not in sys.argv:
            analyse(75, small := Path(scratch, "small"))
            reports(small, 75, 75)
            before = [plain().seconds for _ in range(3)]
            reports(large, 1000, made)
            times = [*before, *(plain().seconds for _ in range(3))]
            common.row("Plain, three times before and after those", f"{min(times):.1f} to {max(times):.1f} s", "", "")


if __name__ == "__main__":
    main()
