"""Hiding small counts in one table of units at several levels, whose sums a reader can set against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.levels import CENTER, Level
from benchkit.results.privacy.suppression import hidden, small

NATION = 0  # the first cell


@dataclass(frozen=True)
class Sums:
    """A cell is the nation or a unit. Counts have a row for each cell, and a column for each thing that is counted."""

    lines: list[tuple[int, Array]]  # a total and its members; a divided unit goes where most of it lies
    equations: Array  # all that is exactly so: rows over the cells, and then over the pieces of divided units

    @classmethod
    def of(cls, cells: pd.DataFrame, nesting: pd.DataFrame, levels: dict[str, Level]) -> "Sums":
        """`cells` has the `level`, `unit` and size `n` of each."""
        place = {key: position for position, key in enumerate(zip(cells["level"], cells["unit"], strict=True))}
        sizes, pieces = cells["n"].to_numpy(), len(cells)
        lines, terms = [], list[tuple[int, list[int]]]()  # each term a total, and what adds up to it
        for key, level in levels.items():
            lines.append((NATION, members := np.flatnonzero(cells["level"] == key)))
            if not (CENTER in level.contains and CENTER in levels):  # or the centres' sum says it
                terms.append((NATION, members.tolist()))
        links = nesting[nesting["level"].isin(list(levels)) & nesting["within_level"].isin(list(levels))]
        for (inner, outer), rows in links.sort_values("n", kind="stable").groupby(["level", "within_level"]):
            exactly, mostly = dict[int, list[int]](), dict[int, list[int]]()
            for unit, own in rows.groupby("unit"):
                cell, above = place[inner, unit], [place[outer, name] for name in own["within_unit"]]
                mostly.setdefault(above[-1], []).append(cell)
                is_whole = own["n"].iloc[-1] == sizes[cell]
                parts = (
                    [cell] if is_whole else list(range(pieces, pieces + len(above) + (own["n"].sum() < sizes[cell])))
                )
                if not is_whole:
                    pieces += len(parts)
                    terms.append((cell, parts))
                for total, part in zip(above, parts, strict=False):
                    exactly.setdefault(total, []).append(part)
            lines += [(total, np.array(members)) for total, members in mostly.items()]
            terms += exactly.items()
            placed = [cell for members in mostly.values() for cell in members]
            lines.append((NATION, np.setdiff1d(np.flatnonzero(cells["level"] == inner), placed)))
        return cls([line for line in lines if len(line[1])], _as_rows(terms, pieces))

    def with_known_sum(self, members: Array) -> "Sums":
        row = _as_rows([(NATION, list(members))], self.equations.shape[1])
        return replace(self, lines=[*self.lines, (NATION, members)], equations=np.vstack([self.equations, row]))

    def hidden(self, counts: Array, threshold: int, secret: Array, unseen: Array | None = None) -> Array:
        """The cells to hide, so that no small or `secret` one follows from the rest. `unseen` ones are not given."""
        secret = secret | small(list(counts.T), threshold)
        hide = secret | (False if unseen is None else unseen & ~self._follow(counts, unseen | secret))
        while secret.any() and not hide[NATION]:
            before = hide.copy()
            for total, members in self.lines:
                if secret[members].any() or secret[total]:
                    self._protect(total, members, counts, threshold, hide, secret)
            if (hide == before).all():
                if (cell := self._telling_cell(counts, hide, secret)) is None:
                    break
                hide[cell] = secret[cell] = True
        return np.ones_like(hide) if hide[NATION] else hide

    def _protect(self, total: int, members: Array, counts: Array, threshold: int, hide: Array, secret: Array) -> None:
        """Hide more of one line. What is hidden for another's sake must not follow either."""
        own, before = counts[members], hide.copy()
        if hide[total]:
            needed = np.minimum(counts[total], max(threshold, 1)) * secret[total]
            while (short := own[hide[members]].sum(axis=0) < needed).any():
                values = np.where(hide[members], 0, own[:, short.argmax()])
                if not values.any():
                    break
                hide[members[np.where(values > 0, values, np.inf).argmin()]] = True
        elif (at_stake := secret[members] & own.any(axis=1)).any():
            hide[members] = hidden(list(own.T), threshold, hide[members], at_stake)
            hide[total] = total != NATION and not is_covered(own[hide[members]], threshold)
        secret |= hide & ~before

    def gives_away(self, counts: Array, hide: Array) -> bool:
        """Whether a hidden cell follows from the others."""
        return any((self._recoveries(column, hide)[0]).any() for column in counts.T)

    def _follow(self, counts: Array, hide: Array) -> Array:
        return np.asarray(np.all([self._recoveries(column, hide)[0] for column in counts.T], axis=0))

    def _telling_cell(self, counts: Array, hide: Array, secret: Array) -> int | None:
        """The smallest of the shown cells from which a secret one can be worked out."""
        for column in counts.T:
            follows, weights = self._recoveries(column, hide)
            for cell in np.flatnonzero(follows & secret):
                used = np.abs(weights[cell] @ self.equations[:, : len(hide)]) > 1e-6
                if (candidates := np.flatnonzero(used & ~hide & (column > 0))).size:
                    return int(candidates[column[candidates].argmin()])
        return None

    def _recoveries(self, column: Array, hide: Array) -> tuple[Array, Array]:
        """Which hidden cells the equations fix, and the combination of them that gives each. A zero counts as known."""
        unknown = np.flatnonzero(hide & (column > 0))
        follows, weights = np.zeros(len(hide), dtype=bool), np.zeros((len(hide), len(self.equations)))
        matrix = self.equations[:, np.r_[unknown, len(hide) : self.equations.shape[1]]]
        if len(unknown) and (rows := np.flatnonzero(matrix.any(axis=1))).size:
            inverse = np.linalg.pinv(matrix[rows], 1e-10)[: len(unknown)]
            follows[unknown] = np.einsum("ij,ji->i", inverse, matrix[rows, : len(unknown)]) > 1 - 1e-8
            weights[np.ix_(unknown, rows)] = inverse
        return follows, weights


def is_covered(hidden_counts: Array, threshold: int) -> bool:
    """Whether the sum of these rows gives nothing away."""
    rows = int(hidden_counts.any(axis=1).sum())
    return rows != 1 and not small([hidden_counts.sum(axis=0)], threshold).any()


def _as_rows(terms: Sequence[tuple[int, list[int]]], width: int) -> Array:
    rows = np.zeros((len(terms), width))
    for row, (total, members) in zip(rows, terms, strict=True):
        row[members], row[total] = 1, -1
    return rows
