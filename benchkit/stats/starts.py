"""Imputations differ little, so their fits can start where those of the first one ended."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from benchkit.errors import FitError
from benchkit.stats.design.design import Design

Fit = TypeVar("Fit")


@dataclass(frozen=True)
class Starts:
    """For one model and one set of units. Only the first imputation's is `recording`."""

    recording: bool = False
    _ends: dict[tuple[str, ...], Any] = field(default_factory=dict)  # by the names of the design's columns

    def following(self) -> "Starts":
        return Starts(False, self._ends)

    def fit(self, design: Design, fitter: Callable[..., Fit]) -> Fit:
        """`fitter` takes the keyword `near`."""
        if near := self._ends.get(tuple(design.names)):
            with suppress(FitError):
                return fitter(near=near)
        found = fitter(near=None)
        if self.recording:
            self._ends[tuple(design.names)] = found
        return found
