"""Categories that only a few patients have. The name says that somebody has it, and a coefficient how they did."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchkit.conventions.names import RARE

_BETWEEN_PARTS = " × |:|, "  # of an interaction, and of a stratum


class RareCategories:
    def __init__(self, categories: Iterable[tuple[str, str]]) -> None:
        """Each is a column and its category."""
        self.categories = set(categories)
        names = [f"{column}{between}{category}" for column, category in self.categories for between in (" = ", " ")]
        names += [column for column, category in self.categories if category in ("yes", "no")]  # a column of 0 and 1
        either = "|".join(map(re.escape, names))
        self._pattern = re.compile(f"(?:^|{_BETWEEN_PARTS})(?:{either})(?:$|{_BETWEEN_PARTS})") if names else None

    @classmethod
    def among(cls, case_mix: pd.DataFrame, counts: pd.Series, threshold: int) -> "RareCategories":
        """`counts` has a number of patients for each row of the table."""
        rows = case_mix[((counts > 0) & (counts < threshold)).to_numpy()]
        return cls(zip(rows["variable"], rows["category"], strict=True))

    def are_in(self, term_or_stratum: str) -> bool:
        return bool(self._pattern and self._pattern.search(term_or_stratum))

    def of_rows(self, case_mix: pd.DataFrame) -> np.ndarray:
        pairs = zip(case_mix["variable"], case_mix["category"], strict=True)
        return np.array([pair in self.categories for pair in pairs], dtype=bool)


def without_terms(terms: pd.DataFrame, is_rare: Iterable[bool]) -> pd.DataFrame:
    """Each model that loses any gets one row that says so."""
    if not (rare := np.fromiter(is_rare, bool)).any():
        return terms
    marks = terms[rare].assign(term=RARE, coefficient=np.nan)
    return pd.concat([terms[~rare], marks]).drop_duplicates(["indicator", "part", "term"]).reset_index(drop=True)
