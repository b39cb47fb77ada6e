"""A simulation study: running one, and its stored tables."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from benchkit import files
from benchkit.errors import InputError, listing, raise_all, require_format
from benchkit.execution import Executor, Progress

if TYPE_CHECKING:
    from benchkit.data.formats.reader import TableSource
    from benchkit.study.file import StudySource

FORMAT = 1
SETTINGS = "simulation.json"
_SIZE_CLASSES = {"under 15": 15, "15 to 39": 40, "40 to 99": 100, "100 or more": np.inf}


@dataclass(frozen=True, eq=False)
class Simulation:
    """`centers` has each centre's bias, error and coverage; `flags` its false flags and power."""

    settings: dict[str, Any]
    centers: pd.DataFrame
    flags: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The spread over centres of every figure, laid out like the paper's tables."""
        figures = ["bias", "rmse", "empirical_width", "empirical_coverage", "width", "coverage"]
        long = self.centers.melt(["scenario", "method", "measure"], figures, "figure")
        spread = long.groupby(["scenario", "method", "measure", "figure"], sort=False)["value"].describe()
        names = {"min": "min", "25%": "q1", "50%": "median", "75%": "q3", "max": "max"}
        return spread[list(names)].rename(columns=names).reset_index()

    def flags_by_size(self) -> pd.DataFrame:
        size = pd.cut(self.flags["n"], [0, *_SIZE_CLASSES.values()], labels=list(_SIZE_CLASSES), right=False)
        groups = self.flags.assign(size=size).groupby(["scenario", "method", "size"], observed=True)
        return groups.agg(
            centers=("n", "size"), false_flags=("false_flags", "mean"), power=("power", "mean")
        ).reset_index()

    def files(self) -> dict[str, bytes]:
        tables = {"centers": self.centers, "flags": self.flags, "summary": self.summary()}
        content = {f"{name}.csv": files.csv_bytes(table) for name, table in tables.items()}
        return content | {SETTINGS: json.dumps(self.settings, indent=1).encode()}

    def save(self, folder: str | Path) -> Path:
        require_simulation_folder(folder := Path(folder))
        content = self.files()
        files.replace_folder(folder, content, lambda file: file.name in content or file.stem == "simulation")
        return folder


def require_simulation_folder(folder: Path) -> None:
    files.require_ours(folder, lambda found: (found / SETTINGS).is_file(), "simulation")


def load_simulation(source: "str | Path | Simulation") -> Simulation:
    if isinstance(source, Simulation):
        return source
    try:
        settings = json.loads(Path(source, SETTINGS).read_bytes())
        require_format(settings.get("format"), FORMAT, f"The simulation '{source}'")
        options = {"dtype": {"unit": str}, "keep_default_na": False, "na_values": [""]}
        return Simulation(
            settings, *(pd.read_csv(Path(source, f"{name}.csv"), **options) for name in ("centers", "flags"))
        )
    except (OSError, json.JSONDecodeError):
        raise InputError(f"'{source}' does not hold a whole simulation. Run `benchkit simulate`.") from None


def simulate(
    study: "StudySource",
    indicator: str,
    data: "TableSource | None" = None,
    *,
    replicates: int = 1000,
    effects: Sequence[str] = (),
    event_rate: float | None = None,
    center_sd: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Try every method on data redrawn from a model of this binary or survival indicator.

    `effects` are scenarios for the true centre effects: 'normal', 'gamma', 'two_group' and 'none'. The default is the
    kind that the random-effects model assumes, and 'none'. `event_rate` and `center_sd` replace the fitted values.
    """
    # Imported here, so that the simulation's report does not load the estimators.
    from benchkit.analysis.checks.inspection import inspect
    from benchkit.analysis.simulation.replicates import run_simulation
    from benchkit.data.patients import read_patients
    from benchkit.estimation.true_model import SCENARIOS
    from benchkit.study.file import load_study

    study = load_study(study)
    chosen = study.find(indicator)
    scenarios = list(dict.fromkeys([effects] if isinstance(effects, str) else effects))
    if unknown := set(scenarios) - set(SCENARIOS):
        raise InputError(f"The centre effects must be {listing(SCENARIOS)}, not {listing(sorted(unknown))}.")
    if not 2 <= replicates <= 100_000 or (center_sd or 0) < 0:
        raise InputError("Give 2 to 100,000 replicates, and a centre standard deviation that is not negative.")
    patients = read_patients(study, data)
    raise_all(inspect(patients).messages("error"))
    changes = {"event_rate": event_rate, "center_sd": center_sd}
    with Executor(jobs, scheduler) as executor:
        found = run_simulation(patients, chosen, scenarios, replicates, changes, executor, progress)
    if found.frame("centers").empty:
        raise InputError(f"No method gave a result for '{indicator}' in any replicate. Is the event too rare?")
    statistics = found.frame("statistics")
    settings = {
        "format": FORMAT,
        "title": study.title,
        "indicator": chosen.id,
        "label": chosen.label,
        "kind": chosen.kind,
        "replicates": replicates,
        "seed": study.analysis.seed,
        "alert_level": study.analysis.alert_level,
        "notes": list(found.frame("notes").get("message", [])),
        **dict(zip(statistics["statistic"], statistics["value"].tolist(), strict=True)),
    }
    return Simulation(settings, found.frame("centers"), found.frame("flags"))
