"""The stored tables of a simulation study."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchkit.errors import InputError, require_format
from benchkit.storage.csv_files import as_written, csv_bytes
from benchkit.storage.output import SIMULATION, Output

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
        content = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        return content | {SETTINGS: json.dumps(self.settings, indent=1).encode()}

    def save(self, folder: str | Path) -> Path:
        content = self.files()
        Output(Path(folder), SIMULATION).replace(content, hashlib.sha256(b"".join(content.values())).hexdigest()[:32])
        return Path(folder)


def load_simulation(source: "str | Path | Simulation") -> Simulation:
    if isinstance(source, Simulation):
        return source
    try:
        settings = json.loads(Path(source, SETTINGS).read_bytes())
        require_format(settings.get("format"), FORMAT, f"The simulation '{source}'")
        options = {"dtype": {"unit": str}, "keep_default_na": False, "na_values": [""]}
        tables = (pd.read_csv(Path(source, f"{name}.csv"), **options) for name in ("centers", "flags"))
        return Simulation(settings, *map(as_written, tables))
    except (OSError, json.JSONDecodeError):
        raise InputError(f"'{source}' does not hold a whole simulation. Run `benchkit simulate`.") from None
