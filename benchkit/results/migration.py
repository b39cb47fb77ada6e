"""Bundles of an earlier format, brought up to the present one as they are opened."""

from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.names import USUAL_CONFIDENCE
from benchkit.results.messages import messages_table, sentences
from benchkit.results.old_sentences import recognised
from benchkit.tables.frames import conformed

Tables = dict[str, pd.DataFrame]


def from_format_2(tables: Tables) -> None:
    """It had its sentences only in English, and knew only each centre's commonest region."""
    texts = set(sentences(tables)) - {""}
    tables["messages"] = messages_table(found for text in texts if (found := recognised(text)) == text)
    centers = tables["units"].query("level == 'center' and region != ''")
    nesting = centers[["level", "unit", "n"]].assign(within_level="region", within_unit=centers["region"])
    tables["nesting"] = conformed("nesting", nesting)


def from_format_1(manifest: dict[str, Any], tables: Tables) -> None:
    """Fill in the added columns, as far as they follow from the stored ones."""
    analysis = manifest["study"]["analysis"]
    estimates, assessments = tables["estimates"], tables["assessments"]
    inverts_the_test = (estimates["method"] == "oe") & (analysis["oe_interval"] == "exact")
    estimates["confidence"] = np.where(inverts_the_test, analysis["alert_level"], USUAL_CONFIDENCE)
    assessments["position_confidence"] = np.where(assessments["position"].notna(), analysis["alert_level"], np.nan)
    _add_shown(manifest, tables)


def _add_shown(manifest: dict[str, Any], tables: Tables) -> None:
    assessments = tables["assessments"]
    rows = assessments.merge(tables["verdicts"], how="left")
    kinds = {entry["id"]: entry["kind"] for entry in manifest["study"]["indicator"]}
    kind = rows["indicator"].map(lambda name: kinds[name.partition(":")[0]])

    def shown(position: pd.Series | float, difference: pd.Series | float) -> Any:
        """The expected deaths of relative survival were not stored."""
        survival = rows["n"] * (1 - rows["expected_result"] ** position)
        mean = rows["expected"] / rows["n"] + difference
        kinds = [kind == "continuous", kind == "survival", kind == "relative_survival"]
        return np.select(kinds, [mean, survival, np.nan], rows["expected"] * position)

    observed = [rows["observed"] / rows["n"], rows["n"] * (1 - rows["result"])]
    assessments["shown_observed"] = np.select([kind == "continuous", kind == "survival"], observed, rows["observed"])
    assessments["shown_expected"] = shown(1.0, 0.0)
    for name in ("detectable_low", "detectable_high"):
        assessments[f"shown_{name}"] = shown(rows[name], rows[name])
