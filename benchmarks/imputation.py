"""How often the interval of a hospital's effect holds the truth, where an adjuster is imputed in few patients.

    python -m benchmarks.imputation [RUNS]

Eight equal hospitals differ in stage, which is blank more often for patients who die. Age has gaps too.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import benchkit

DIED = {"id": "died", "kind": "binary", "outcome": "died", "better": "lower", "adjust": ["age", "stage"]}
STUDY = {"data": {"center": "hospital"}, "indicator": [DIED | {"methods": ["oe", "fixed"]}]}
AGE_SLOPE = 0.05


def registry(seed: int, patients: int, blank: float) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    hospital, age = np.arange(patients) % 8, rng.normal(70, 10, patients)
    is_late = rng.random(patients) < 0.25 + hospital / 16
    died = rng.random(patients) < expit(-1.6 + AGE_SLOPE * (age - 70) + 1.2 * is_late)
    frame = pd.DataFrame({"hospital": hospital, "died": died, "age": age, "stage": np.where(is_late, "late", "early")})
    frame["stage"] = frame["stage"].mask(rng.random(patients) < blank * np.where(died, 1.4, 0.85))
    return frame.assign(age=frame["age"].mask(rng.random(patients) < blank))


def measured(seed: int, patients: int, blank: float) -> list[float]:
    results = benchkit.analyze(STUDY, registry(seed, patients, blank), jobs=1)
    effects = results.estimates.query("method == 'fixed' and measure == 'effect'")
    age = results.tables["coefficients"].set_index("term").loc["age"]
    return [
        ((effects["lower"] <= 0) & (effects["upper"] >= 0)).mean(),
        abs(age["estimate"] - AGE_SLOPE) <= 1.96 * age["se"],
        (results.verdicts["p_value"] < 0.05).mean(),
    ]


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print("| Patients | Blank | Effects covered | Slope of age covered | Flagged |\n|---|---|---|---|---|")
    for size, share in ((120, 0.3), (400, 0.15), (400, 0.4)):
        found = np.array([measured(seed, size, share) for seed in range(runs)], dtype=float)
        cells = (f"{mean:.1%} ± {sd / runs**0.5:.1%}" for mean, sd in zip(found.mean(0), found.std(0), strict=True))
        print(f"| {size} | {share:.0%} | {' | '.join(cells)} |", flush=True)
