"""Two sets of results, side by side."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchkit.api.results import Results, load_results
from benchkit.conventions.names import is_subgroup
from benchkit.results import differences
from benchkit.results.changes import (
    mark_known_signals,
    preview_changes,
    under_present_names,
    unit_changes,
    with_earlier_scores,
    with_separate_patients,
)
from benchkit.results.follow_up import round_of
from benchkit.tables.frames import conformed

_TITLES = {"new_flag": "New flags", "flag_ended": "Flags that ended", "regraded": "Flags that changed their grade"}


@dataclass(frozen=True, repr=False)
class Changes:
    """What `compare` found. `units` is like the table `changes`; `signals` are the new ones."""

    units: pd.DataFrame
    signals: pd.DataFrame
    study: list[str]
    data: list[str]

    def __repr__(self) -> str:
        main = self.units[~self.units["indicator"].map(is_subgroup).astype(bool)]
        parts = {"In the study": self.study, "In the data": self.data}
        for change, title in _TITLES.items():
            parts[title] = [
                f"{row.unit}, {row.indicator}: {row.before} -> {row.after}{' (redefined)' if row.redefined else ''}"
                for row in main[main["change"] == change].itertuples()
            ]
        parts["Moved by more than chance"] = [
            f"{row.unit}, {row.indicator}: {row.moved}, from {row.result_before:.3g} to {row.result_after:.3g}"
            for row in main[main["moved"] != ""].itertuples()
        ]
        parts["New signals"] = [
            f"{row.unit}, {row.indicator}: {row.signal} in {row.month}" for row in self.signals.itertuples()
        ]
        return "\n".join(
            "\n  ".join([f"{title} ({len(lines):,}):", *lines]) if lines else f"{title}: none."
            for title, lines in parts.items()
        )


def compare(old: str | Path | Results, new: str | Path | Results) -> Changes:
    """What changed from one set of results to the next: for every unit, in the study, and in the data.

    Parameters
    ----------
    old
        Results, or the folder that they were saved in. Any format will do.
    new
        The later ones.

    Returns
    -------
    Changes
        With the tables `units` and `signals`, and the sentences `study` and `data`.

    Examples
    --------
    >>> study, patients = benchkit.example_study(), benchkit.synthetic_registry()
    >>> earlier = benchkit.analyze(study, patients[:2000], jobs=1)
    >>> benchkit.compare(earlier, benchkit.example_results()).data[0]
    'The data have changed. They had 2,000 rows, and have 2,901.'
    """
    old, new = load_results(old), load_results(new)
    signals = mark_known_signals(old, new)
    return Changes(
        conformed("changes", unit_changes(old, new)),
        signals[signals["new"] == 1].drop(columns="new").reset_index(drop=True),
        list(differences.in_the_study(old, new)),
        list(differences.in_the_data(old, new)),
    )


def with_preview(results: Results, preview: Results) -> Results:
    about = {"date": preview.manifest.get("date", ""), "round": round_of(preview)}
    changes = conformed("preview_changes", preview_changes(preview, results))
    return Results(results.manifest | {"preview": about}, results.tables | {"preview_changes": changes}, results.models)


def with_previous(results: Results, previous: Results) -> Results:
    """With what readers are told of the changes since then."""
    tables = {
        "changes": conformed("changes", unit_changes(previous, results)),
        "signals": conformed("signals", mark_known_signals(previous, results)),
        "scores": conformed("scores", with_earlier_scores(previous, results)),
    }
    earlier = under_present_names(previous.tables["units"], previous, results)
    about = {
        "date": previous.manifest.get("date", ""),
        "units": {level: list(rows["unit"]) for level, rows in earlier.groupby("level")},
        "rounds": [*previous.manifest.get("previous", {}).get("rounds", []), round_of(previous)],
        "separate": with_separate_patients(previous, results),
        "study": list(differences.in_the_study(previous, results)),
        "data": list(differences.in_the_data(previous, results)),
    }
    return Results(results.manifest | {"previous": about}, results.tables | tables, results.models)
