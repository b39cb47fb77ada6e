"""Which code estimates what, for each kind of indicator."""

from functools import partial
from types import ModuleType

from benchkit.analysis import binary, continuous, survival
from benchkit.analysis.bootstrap import Method
from benchkit.analysis.doubly_robust import doubly_robust
from benchkit.analysis.sample import Reference
from benchkit.study.indicators import AnyIndicator, Modelled

# Each has crude(), expect(), fixed() and random().
FAMILIES: dict[str, ModuleType] = {
    "binary": binary,
    "all_or_none": binary,
    "continuous": continuous,
    "survival": survival,
}
CENTER_MODELS = ("fixed", "random", "doubly_robust")


def center_model(indicator: AnyIndicator, method: str, reference: Reference) -> Method:
    assert isinstance(indicator, Modelled)
    if method == "doubly_robust":
        return partial(doubly_robust, options=indicator, continuous=indicator.kind == "continuous")
    return partial(getattr(FAMILIES[indicator.kind], method), reference=reference)


def better_total(indicator: AnyIndicator) -> str:
    """Which way the observed total is better. For survival that total counts events, the opposite of the result."""
    if indicator.kind in ("survival", "relative_survival"):
        return {"higher": "lower", "lower": "higher"}.get(indicator.better, "neither")
    return indicator.better
