"""Each centre among its own kind: the verdict's test again, with each peer group as its own standard."""

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.engine.trends import can_be_judged
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.expectations.ordinary import among_peers
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison


def _group_of_each_center(peer_group: Codes) -> Array:
    """A centre with no group gets the number after the last group's, and so does the pooled unit, at position -1."""
    unknown = len(peer_group.levels)
    return np.append(np.where(peer_group.index < 0, unknown, peer_group.index), unknown)


def add_peer_verdicts(writer: ResultWriter, comparison: Comparison, units: Units, peer_group: Codes) -> None:
    """Over all periods together."""
    unknown, group_of = len(peer_group.levels), _group_of_each_center(peer_group)
    own_group = group_of[units.own_positions()]
    peers = Groups(group_of[units.own.codes], unknown + 1, units.own.frequencies)
    members = np.bincount(own_group[comparison.assessed], minlength=unknown + 1)
    judged = comparison.assessed & (own_group < unknown) & (members[own_group] > 1)
    if not judged.any():
        return
    among = comparison.of_parts(units.groups, among_peers(comparison.expectation, units.groups, peers), judged)
    columns = {
        "unit": np.array(units.names, dtype=object),
        "peer_group": np.array([*peer_group.levels, ""], dtype=object)[own_group],
        "peers": members[own_group],
        "n": units.groups.counts,
        **among.expectation.totals(units.groups),
        "p_value": among.p_value,
        "verdict": among.verdict,
        "group_result": among.expectation.expected_result(units.groups),
    }
    writer.add("peer_verdicts", **{name: values[judged] for name, values in columns.items()})


def add_peer_trends(
    writer: ResultWriter,
    completed: CompletedCohort,
    comparison: Comparison,
    units: Units,
    peer_group: Codes,
    period: Codes,
) -> None:
    """In each period, against the group's patients of that period."""
    cells, unit, label = period.crossed(units.own, units.own_names)  # a cell is one centre in one period
    patients_group = Groups(
        _group_of_each_center(peer_group)[units.own.codes], len(peer_group.levels) + 1, cells.frequencies
    )
    standards, group_names, _periods = period.crossed(patients_group, [*peer_group.levels, ""])
    standard_of = cells.parents(standards)

    is_dated = np.array([name is not None for name in label])
    candidates = can_be_judged(completed, cells, comparison) & is_dated & (group_names[standard_of] != "")
    by_period = comparison.expectation.for_units(cells)
    among = comparison.of_parts(cells, among_peers(by_period, cells, standards), candidates)
    members = np.bincount(standard_of[among.yardstick.candidates], minlength=standards.size)[standard_of]
    judged = among.yardstick.candidates & (members > 1)
    if not judged.any():
        return
    among = comparison.of_parts(cells, among.expectation, judged)
    totals, among_all = among.expectation.totals(cells), comparison.expectation.totals(cells)["expected"]
    if comparison.expectation.neutral:
        position = divide(totals["expected"], among_all)
    else:
        position = divide(totals["expected"] - among_all, cells.counts)
    columns = {
        "unit": unit,
        "period": label,
        "peer_group": group_names[standard_of],
        "peers": members,
        "n": cells.counts,
        **totals,
        "p_value": among.p_value,
        "verdict": among.verdict,
        "expected_result": comparison.expectation.expected_result(cells),
        "group_position": position,
        "group_result": among.expectation.expected_result(cells),
        "shown_observed": among.expectation.shown_observed(cells),
    }
    writer.add("peer_trends", **{name: values[judged] for name, values in columns.items()})
