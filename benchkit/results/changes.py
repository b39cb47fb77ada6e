"""What differs between two sets of results."""

import pandas as pd

from benchkit.names import NOT_ASSESSED, POOLED
from benchkit.results.bundle import Bundle

_KEYS = ["indicator", "level", "unit"]


def changed_verdicts(old: Bundle, new: Bundle) -> pd.DataFrame:
    """With the verdicts `before` and `after`, and the `reason` where there is now none."""
    before = old.verdicts[[*_KEYS, "verdict"]].rename(columns={"verdict": "before"})
    after = new.verdicts.merge(new.assessments)[[*_KEYS, "verdict", "reason"]].rename(columns={"verdict": "after"})
    both = before.merge(after, how="outer").fillna({"before": NOT_ASSESSED, "after": NOT_ASSESSED, "reason": ""})
    return both[(both["before"] != both["after"]) & (both["unit"] != POOLED)].reset_index(drop=True)
