"""The stress suite: what default settings do where the data break the models. Name scenarios to run only those."""

import sys

from benchkit.computing.execution import Executor
from benchmarks import common
from benchmarks.stress import binary, continuous, counts, monitoring, survival
from benchmarks.stress.scenario import Figure

SCENARIOS = binary.SCENARIOS | counts.SCENARIOS | continuous.SCENARIOS | survival.SCENARIOS | monitoring.SCENARIOS


def aim(figure: Figure) -> str:
    least, most = f"{100 * figure.least:g}%", f"{100 * figure.most:g}%"
    if figure.least > 0:
        return f"{least} to {most}" if figure.most < 1 else f"≥ {least}"
    return f"≤ {most}" if figure.most < 1 else ""


def main() -> None:
    missed = []
    common.head("Situation", "Runs", "Figure", "Found", "Aim")
    with Executor() as executor:
        for name in sys.argv[1:] or SCENARIOS:
            scenario = SCENARIOS[name]
            opening = [scenario.title, f"{scenario.runs:,}"]
            for figure, share, error in scenario.measured(scenario.runs, executor):
                digits = 2 if figure.most < 0.005 else 1
                common.row(*opening, figure.label, f"{share:.{digits}%} ± {100 * error:.{digits}f}", aim(figure))
                opening = ["", ""]
                if not figure.is_met_by(share):
                    missed.append(f"{name}: {figure.label}")
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
