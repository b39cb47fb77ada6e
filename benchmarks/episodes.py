"""Five million episodes with twenty diagnoses each, to stays with both comorbidity scores, beside pandas' reading."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import common

ROWS = 5_000_000
PANDAS = "import pandas; pandas.read_csv('episodes.csv')"
STAYS = """
import benchkit
from benchkit.data.patients import read_patients
study = {
    "data": {"path": "episodes.csv", "center": "hospital"},
    "derived": {name: f"{name}([dx1, ..., dx20], 'icd10')" for name in ("charlson", "elixhauser")},
    "indicator": [{"id": "score", "kind": "continuous", "outcome": "charlson"}],
}
study["data"]["stays"] = {"patient": "person", "start": "admitted", "end": "discharged", "gap": 1}
assert read_patients(benchkit.load_study(study)).table["elixhauser"].numbers().any()
"""


def write_episodes(rows: int, folder: Path) -> None:
    """Synthetic, with 10,000 different codes and every diagnosis filled in."""
    rng = np.random.default_rng(1)
    person = rng.integers(0, rows // 3, rows)
    start = np.datetime64("2019-01-01") + (person * 7919 % 1500 + rng.geometric(0.03, rows))
    codes = pa.array(
        [f"{letter}{number // 4:02d}{number % 4}" for letter in ascii_uppercase[:25] for number in range(400)]
    )
    columns = {
        "person": np.char.zfill(person.astype(str), 10),
        "hospital": rng.integers(100, 230, rows),
        "admitted": start,
        "discharged": start + rng.geometric(0.2, rows),
        **{f"dx{number}": codes.take(rng.integers(0, len(codes), rows)) for number in range(1, 21)},
    }
    folder.mkdir()
    pyarrow.csv.write_csv(pa.table(columns), folder / "episodes.csv", pyarrow.csv.WriteOptions(quoting_style="none"))


def main() -> None:
    common.head("Episodes", "`read_csv`", "Stays and both scores", "Ratio", "Memory")
    with tempfile.TemporaryDirectory() as scratch:
        for rows in (ROWS // 10, ROWS):
            write_episodes(rows, folder := Path(scratch, str(rows)))
            jobs = [partial(common.cost_of, [sys.executable, "-c", program], folder) for program in (PANDAS, STAYS)]
            floor, ours = common.in_turn([*jobs], int(sys.argv[1]) if sys.argv[1:] else 3)
            times = f"{floor.seconds:.1f} s", f"{ours.seconds:.1f} s", f"{ours.seconds / floor.seconds:.2f}"
            common.row(f"{rows:,}", *times, f"{ours.gigabytes:.1f} GB")


if __name__ == "__main__":
    main()
