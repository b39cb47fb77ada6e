"""The stress suite: what default settings do where the data break the models."""

import argparse
import sys

from benchkit.computing.execution import Executor
from benchmarks import common
from benchmarks.stress import binary, continuous, counts, disputes, monitoring, over_time, printed, standard, survival
from benchmarks.stress.scenario import Figure

GROUPS = (standard, printed, over_time, disputes, binary, counts, continuous, survival, monitoring)
SCENARIOS = {name: scenario for group in GROUPS for name, scenario in group.SCENARIOS.items()}


def aim(figure: Figure) -> str:
    least, most = f"{100 * figure.least:g}%", f"{100 * figure.most:g}%"
    if figure.least > 0:
        return f"{least} to {most}" if figure.most < 1 else f"≥ {least}"
    return f"≤ {most}" if figure.most < 1 else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="scenarios; all by default")
    parser.add_argument("--runs", type=int, help="at most")
    options, missed = parser.parse_args(), []
    common.head("Situation", "Runs", "Figure", "Found", "Aim")
    with Executor() as executor:
        for name in options.names or SCENARIOS:
            scenario = SCENARIOS[name]
            runs = min(scenario.runs, options.runs or scenario.runs)
            opening = [scenario.title, f"{runs:,}"]
            for figure, share, error in scenario.measured(runs, executor):
                digits = 2 if 0 < figure.most < 0.005 else 1
                common.row(*opening, figure.label, f"{share:.{digits}%} ± {100 * error:.{digits}f}", aim(figure))
                opening = ["", ""]
                if not figure.is_met_by(share):
                    missed.append(f"{name}: {figure.label}")
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
