"""Checking that a kind of indicator meets its contract."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchkit.api.profiling import profile
from benchkit.api.results import Results
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.errors import InputError, raise_all
from benchkit.kinds import kind_of
from benchkit.locales.language import ENGLISH
from benchkit.results.changes import study_of
from benchkit.results.view import View
from benchkit.study.registry import GROUP, is_a_kind, settings_of


def check_kind(kind: str, frame: pd.DataFrame, **keys: Any) -> None:
    """Analyse an example with a kind of indicator, and raise InputError with every way in which it breaks the contract.

    Parameters
    ----------
    kind
        Its name, as its entry point has it.
    frame
        Example patients, in at least four hospitals that can be assessed.
    **keys
        As in `profile`: `center`, and the indicator's own.

    Returns
    -------
    None

    Examples
    --------
    >>> frame = pd.DataFrame({"hospital": list("ABCD") * 90, "died": [0, 0, 1] * 120})
    >>> benchkit.check_kind("binary", frame, center="hospital", outcome="died")
    """
    if not is_a_kind(kind):
        raise InputError(f"No installed package offers the kind '{kind}' in the entry points '{GROUP}'.")
    if not hasattr(settings_of(kind), "in_words"):
        raise InputError(f"The settings of '{kind}' lack `in_words`, by which the workbench offers it.")
    results = profile(frame, kind=kind, **keys)
    raise_all([*results.failures, *_of_its_settings(results), *_of_its_results(results, frame, kind, keys)])
    for view in (results.view(results.unit_names()[0]), results.public_viewer(levels=CENTER).view(ENGLISH)):
        View.from_bytes(view.to_bytes())


def _of_its_settings(results: Results) -> Iterator[str]:
    (indicator,) = study_of(results).indicator
    if indicator.is_percent != indicator.scale().is_percent:
        yield "`is_percent` must say what `scale()` does."
    if not indicator.outcome_formulas() and not indicator.component_ids():
        yield "`outcome_keys` must list the keys whose expressions make the outcome, or their columns are not read."
    try:
        pickle.dumps(kind_of(indicator))
    except (pickle.PicklingError, AttributeError, TypeError):
        yield "The kind and its model must be picklable, since workers get them."


def _of_its_results(results: Results, frame: pd.DataFrame, kind: str, keys: dict[str, Any]) -> Iterator[str]:
    rows = results.tables["verdicts"].merge(results.tables["assessments"]).query(f"verdict != '{NOT_ASSESSED}'")
    if len(rows) < 4:
        yield "Fewer than four units of the example got a verdict."
    if not np.isfinite(rows[["observed", "expected", "result", "expected_result", "position"]]).all(axis=None):
        yield "Every unit with a verdict must have finite totals and results."
    scale = study_of(results).indicator[0].scale()
    if scale.form == "share" and not np.allclose(rows["result"], rows["observed"] / rows["n"]):
        yield "A share must be the events over the patients, or its rounded counts would tell another story."
    if not ((rows["alert_low"] <= scale.neutral_position) & (scale.neutral_position <= rows["alert_high"])).any():
        yield "`scale()` must have the form of its model: a measurement is a difference, and the others a ratio."
    backwards = profile(frame[::-1], kind=kind, **keys).tables["verdicts"]
    if not np.allclose(backwards["p_value"], results.tables["verdicts"]["p_value"], atol=1e-5, equal_nan=True):
        yield "Its results must not depend on the order of the rows."
