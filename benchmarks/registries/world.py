"""The patients of one registry, their true risk, and their outcomes of each kind."""

import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import benchkit
from benchkit.computing.arrays import Array

REAL_DATA = Path(__file__).parents[3] / "shared/reference/data"
FIRST_DAY, DAYS = pd.Timestamp("2021-01-01"), 1461
CONDITIONS = ["diabetes", "heart", "lung", "kidney"]
_FOLLOWED = {"time": "days", "time_unit": "days", "event": "status == 1", "horizon": 730}
KINDS: dict[str, dict[str, Any]] = {
    "binary": {"kind": "binary", "outcome": "died", "better": "lower"},
    "in_time": {"kind": "binary", "outcome": "wait <= 240", "better": "higher"},
    "count": {"kind": "count", "outcome": "falls", "exposure": "bed_days", "better": "lower"},
    "typical": {"kind": "continuous", "outcome": "wait", "better": "lower"},
    "mean": {"kind": "continuous", "outcome": "wait", "better": "lower", "summary": "mean"},
    "median": {"kind": "continuous", "outcome": "wait", "better": "lower", "summary": "median"},
    "ordinal": {"kind": "ordinal", "outcome": "rankin", "order": [0, 1, 2, 3, 4], "better": "lower"},
    "survival": {"kind": "survival"} | _FOLLOWED,
    "relative": {"kind": "relative_survival", "sex": "sex", "age": "age", "diagnosis_date": "day"} | _FOLLOWED,
}
# For each real file: its kind here, its outcome, and the adjusters, of which the first decides who goes where.
SOURCES = {
    "stroke": ("binary", "dead_14d", ["age", "sex", "consciousness", "subtype"]),
    "cardiac": ("binary", "died_30d", ["parsonnet"]),
    "medpar": ("typical", "los", ["age80", "hmo", "admission"]),
}


@cache
def _life_table() -> tuple[tempfile.TemporaryDirectory[str], str]:
    folder = tempfile.TemporaryDirectory()
    benchkit.synthetic_life_table().to_csv(path := Path(folder.name, "life.csv"), index=False)
    return folder, str(path)


@cache
def _real_patients(source: str) -> pd.DataFrame:
    _kind, outcome, adjusters = SOURCES[source]
    return pd.read_csv(REAL_DATA / f"{source}.csv")[[outcome, *adjusters]].dropna()


@dataclass
class World:
    """`rows` has the columns `hospital`, `habit`, which marks those that have one, and `effect`, in log odds."""

    rng: np.random.Generator
    kind: str
    rows: pd.DataFrame
    indicator: dict[str, Any] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=lambda: {"center": "hospital"})
    derived: dict[str, str] = field(default_factory=dict)

    def chance(self, probability: Any) -> Array:
        return np.asarray(self.rng.random(len(self.rows)) < probability)

    def add_patients(self) -> None:
        """Hospitals differ a little in case mix. `risk` is what that adds to the log odds."""
        rows, rng, hospitals = self.rows, self.rng, self.rows["hospital"].max() + 1
        rows["age"] = (rng.normal(68, 10, len(rows)) + rng.normal(0, 2, hospitals)[rows["hospital"]]).clip(20, 99)
        for name in CONDITIONS:
            rows[name] = self.chance(expit(rng.normal(-1.2, 0.15, hospitals))[rows["hospital"]]) * 1
        rows["risk"] = (rows["age"] - 68) / 20 + 0.5 * (rows[CONDITIONS].sum(axis=1) - 1)
        rows["sex"], rows["elapsed"] = rng.choice(["female", "male"], len(rows)), rng.integers(0, DAYS, len(rows))
        self.indicator = {"id": "one", "adjust": ["age", *CONDITIONS], "methods": ["crude"]} | KINDS[self.kind]
        if self.kind == "relative":
            self.indicator |= {"life_table": _life_table()[1], "methods": ["pohar_perme"]}

    def add_outcomes(self) -> None:
        rows, rng = self.rows, self.rng
        risk, size = (rows["risk"] + rows["effect"]).to_numpy(), len(rows)
        rows["day"] = FIRST_DAY + pd.to_timedelta(rows["elapsed"], "D")
        rows["died"] = self.chance(expit(risk - 2.05)) * 1.0
        rows["bed_days"] = np.ceil(rng.lognormal(2, 0.8, size))
        rows["falls"] = rng.poisson(0.015 * rows["bed_days"] * np.exp(risk) * rows.get("proneness", 1)) * 1.0
        rows["wait"] = np.exp(5 + risk / 3 + 0.55 * rows.get("variety", 1) * rng.standard_normal(size)).round()
        end, main = DAYS + 200 - rows["elapsed"], rng.exponential(365 / 0.12 / np.exp(risk))
        other = rng.exponential(365 / rows.get("other_causes", 1e-9), size)
        if self.kind == "relative":  # as in the synthetic life table
            rate = np.exp(-11.3 + 0.1 * rows["age"] + 0.4 * (rows["sex"] == "male"))
            main = np.minimum(main, 365.25 * np.log1p(0.088 * rng.exponential(1 / rate)) / 0.088)
        rows["days"], rows["status"] = (
            np.ceil(np.min([end, main, other], axis=0)),
            np.argmin([end, main, other], axis=0),
        )
        if self.kind == "ordinal":
            rows["rankin"] = np.searchsorted([-1, 0, 1.2, 2.5], risk + rng.logistic(size=size)) * 1.0

    def deal_real_patients(self, source: str) -> None:
        """Draw each hospital's patients from a real file: by age as it prefers, and by outcome as its effect says."""
        (_kind, outcome, adjusters), real, rows = SOURCES[source], _real_patients(source), self.rows
        first, drawn = real[adjusters[0]].rank(pct=True).to_numpy(), []
        for effect, own in rows.groupby("hospital")["effect"].agg(["first", "size"]).to_numpy():
            weights = np.exp(
                self.rng.normal(0, 0.7) * first + effect * real[outcome].to_numpy() * (self.kind == "binary")
            )
            drawn.append(self.rng.choice(len(real), int(own), p=weights / weights.sum()))
        patients = real.iloc[np.concatenate(drawn)].reset_index(drop=True)
        rows[adjusters], rows["died"] = patients[adjusters], patients[outcome] * 1.0
        rows["wait"] = (patients[outcome] * np.exp(rows["effect"] / 3)).round()
        self.indicator["adjust"] = adjusters
