"""Bundles of an earlier format, brought up to the present one as they are opened."""

from typing import Any

import numpy as np
import pandas as pd

from benchkit.names import USUAL_CONFIDENCE

Tables = dict[str, pd.DataFrame]

ADDED_IN_FORMAT_2 = {
    "estimates": {"confidence"},
    "assessments": {"position_confidence"},
}


def from_format_1(manifest: dict[str, Any], tables: Tables) -> None:
    """Fill in the added columns, as far as they follow from the stored ones."""
    analysis = manifest["study"]["analysis"]
    estimates, assessments = tables["estimates"], tables["assessments"]
    inverts_the_test = (estimates["method"] == "oe") & (analysis["oe_interval"] == "exact")
    estimates["confidence"] = np.where(inverts_the_test, analysis["alert_level"], USUAL_CONFIDENCE)
    assessments["position_confidence"] = np.where(assessments["position"].notna(), analysis["alert_level"], np.nan)
