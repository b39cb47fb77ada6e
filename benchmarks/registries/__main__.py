"""The tables of docs/validation.md.

python -m benchmarks.registries aims [RUNS] [WORD ...]
python -m benchmarks.registries search [REGISTRIES]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from benchkit.computing.execution import Executor
from benchmarks.common import head, row
from benchmarks.registries.aims import AIMS, mean_and_error, shares_at_random, shares_in

_FEWEST = 8  # registries, for a combination to be ranked
_WORST = 6


def measure_aims(executor: Executor, runs: int, words: list[str]) -> None:
    head("Situation", "Share", "Found", "Aim")
    for title, (recipe, aims) in AIMS.items():
        if not words or any(word in title for word in words):
            shares = np.array(executor.map(partial(shares_in, recipe, aims), range(runs)))
            for position, (aim, share, error) in enumerate(zip(aims, *mean_and_error(shares), strict=True)):
                limit = f"{'≥' if aim.who == 'bad' else '≤'} {aim.limit:.0%}" + " MISSED" * (not aim.is_met_by(share))
                row(title * (not position), aim.label, f"{share:.1%} ± {100 * error:.1f}", limit)


def search(executor: Executor, registries: int) -> None:
    found = pd.DataFrame(executor.map(shares_at_random, range(registries)))
    found.to_csv("search.csv", index=False)
    titles = {"false": "Ordinary flagged", "of habit": "Those with the habit", "alarm": "Alarms", "found": "Bad found"}
    titles |= {"region": "Regions flagged", "surgeon": "Surgeons flagged"}
    by_pair = (
        found.groupby(["kind", "has habit"]).filter(lambda rows: len(rows) >= _FEWEST).groupby(["kind", "has habit"])
    )
    means = by_pair[list(titles)].mean()
    worst = [
        *means[["false", "of habit"]].max(axis=1).nlargest(_WORST).index,
        *means["found"].nsmallest(_WORST // 2).index,
    ]
    parts = [("All", found), *((f"Spread of {sd}", rows) for sd, rows in found.groupby("spread"))]
    parts += [
        ("Real patients", found[found["source"] != ""]),
        *((", ".join(key), by_pair.get_group(key)) for key in dict.fromkeys(worst)),
    ]
    head("Registries", "Number", *titles.values())
    for name, rows in parts:
        cells = (
            f"{one.mean():.1%} ± {100 * one.sem():.1f}" if one.count() > 1 else ""
            for _, one in rows[list(titles)].items()
        )
        row(name, f"{len(rows):,}", *cells)


if __name__ == "__main__":
    task, *rest = sys.argv[1:]
    with Executor() as workers:
        if task == "aims":
            measure_aims(workers, int(rest[0]) if rest else 150, rest[1:])
        else:
            search(workers, int(rest[0]) if rest else 2000)
