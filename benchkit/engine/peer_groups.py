"""Each centre among its own kind: the verdict's test again, with each peer group as its own standard."""

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.engine.bench import Bench
from benchkit.engine.trends import can_be_judged
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.verdicts.comparison import Comparison, Question


def add_peer_comparisons(writer: ResultWriter, bench: Bench, comparison: Comparison, peer_group: Codes) -> None:
    # A centre with no group gets the number after the last group's, and so does the pooled unit, at position -1.
    unknown, own = len(peer_group.levels), bench.hospitals.own
    group_of = np.append(np.where(peer_group.index < 0, unknown, peer_group.index), unknown)
    peers = Groups(group_of[own.codes], unknown + 1, own.frequencies)
    _add_verdicts(writer, bench, comparison, peer_group, peers, group_of[bench.hospitals.own_positions()])
    if bench.period:
        _add_trends(writer, bench, comparison, peer_group, peers, bench.period)


def _add_verdicts(
    writer: ResultWriter, bench: Bench, comparison: Comparison, peer_group: Codes, peers: Groups, own_group: Array
) -> None:
    """Over all periods together."""
    units, unknown = bench.hospitals, len(peer_group.levels)
    members = np.bincount(own_group[comparison.assessed], minlength=unknown + 1)
    judged = comparison.assessed & (own_group < unknown) & (members[own_group] > 1)
    if not judged.any():
        return
    among = bench.judge.compare_parts(comparison, Question(units.groups, peers), judged)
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


def _add_trends(
    writer: ResultWriter, bench: Bench, comparison: Comparison, peer_group: Codes, peers: Groups, period: Codes
) -> None:
    """In each period, against the group's patients of that period."""
    cells, unit, label = period.crossed(bench.hospitals.own, bench.hospitals.own_names)  # a centre in a period
    standards, group_names, _periods = period.crossed(peers, [*peer_group.levels, ""])
    standard_of, is_dated = cells.parents(standards), np.array([name is not None for name in label])
    candidates = can_be_judged(bench.judge, cells) & is_dated & (group_names[standard_of] != "")
    candidates &= comparison.yardstick.candidates[cells.parents(comparison.groups)]
    members = np.bincount(standard_of[candidates], minlength=standards.size)[standard_of]
    if not (judged := candidates & (members > 1)).any():
        return
    among = bench.judge.compare_parts(comparison, Question(cells, peers, bench.periods), judged)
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
