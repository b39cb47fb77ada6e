"""What was tried against each flag, for the bundle and for the analyst."""

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.errors import listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.verdicts.comparison import Comparison


def reasons_for_falling(comparison: Comparison) -> Array:
    """Give each unit whose flag fell the reason of the first challenge that it fell to."""
    reasons = np.full(comparison.groups.size, "", dtype=object)
    for trial in reversed(comparison.trials):
        reasons[trial.strength <= comparison.alert_score] = trial.challenge.reason
    return reasons


def add_challenges(writer: ResultWriter, comparison: Comparison, names: list[str], *, is_told: bool) -> None:
    units, before = np.array(names, dtype=object), comparison.grade(comparison.own_score)
    for challenge, tried, strength in comparison.trials:
        after = comparison.grade(comparison.side * np.minimum(strength, np.abs(comparison.own_score)))
        outcome = np.select([after == "in_range", after != before], ["fell", "weakened"], "stood")
        writer.add(
            "challenges",
            unit=units[tried],
            challenge=challenge.name,
            condition=challenge.condition,
            flag=before[tried],
            outcome=outcome[tried],
            remedy=challenge.remedy,
        )
        if is_told and (fallen := tried & (outcome == "fell")).any():
            writer.warn(f"no verdict for {listing(units[fallen], 30)}. {challenge.reason} {challenge.remedy}")
