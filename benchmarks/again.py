"""`benchkit run` on the demo's 49 indicators, after a change to its study. Only the analysis is timed."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import tomlkit

from benchmarks import common

_ANALYSIS = "import benchkit.cli as cli; cli.reports.reported = lambda *a, **k: None; cli.main()"
_RUN = [sys.executable, "-c", _ANALYSIS, "run", "study.toml", "--out", "."]


def after(key: str, values: list[object], folder: Path) -> common.Cost:
    """Give the first indicator's key the next of these values, and run."""
    study = tomlkit.parse((folder / "study.toml").read_text(encoding="utf-8"))
    study["indicator"][0][key] = values.pop()
    (folder / "study.toml").write_text(tomlkit.dumps(study), encoding="utf-8")
    return common.cost_of(_RUN, folder)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        common.cost_of([*common.COMMAND, "demo", "--out", ".", "--no-reports"], folder := Path(name))
        work = {
            "Everything, with `--again`": partial(common.cost_of, [*_RUN, "--again"], folder),
            "After a change of label": partial(after, "label", ["One", "Two", "Three"], folder),
            "After a change to one indicator": partial(after, "tolerance", [0.01, 0.02, 0.03], folder),
        }
        costs = common.in_turn(list(work.values()), 3)
    common.head("Run", "Time", "Ratio", "Memory")
    for title, cost in zip(work, costs, strict=True):
        common.row(title, f"{cost.seconds:.1f} s", f"{cost.seconds / costs[0].seconds:.2f}", f"{cost.gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
