"""What imputation costs beside many categories: 40,000 patients, 300 diagnosis groups, three adjusters with 8% gaps."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks import common, shapes


def main() -> None:
    frames = {
        "Complete": partial(shapes.with_diagnoses, 300),
        "With gaps": partial(shapes.with_diagnoses_and_gaps, groups=300),
    }
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [
            shapes.Shape(one, shapes.BY_DIAGNOSIS).written(40_000, Path(scratch, name)) for name, one in frames.items()
        ]
        costs = common.in_turn(jobs, 3)
    common.head("Data", "Time", "Ratio", "Memory")
    for name, cost in zip(frames, costs, strict=True):
        common.row(name, f"{cost.seconds:.1f} s", f"{cost.seconds / costs[0].seconds:.2f}", f"{cost.gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
