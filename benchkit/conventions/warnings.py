"""The analyst's warnings: the gravest first, and each cause once."""

import re
from collections.abc import Iterable

from benchkit.errors import listing

_OF_AN_INDICATOR = re.compile(r"Indicator '([^']+)'(?: \(([^)]+)\))?:? (.*)", re.S)
_RANKS = (
    # A guess or a doubt, on which any result may rest.
    r"[Ii]f (it means|it is|they|each)|taken (as|for|to)|read as|ever occurs|nearly the same|sooner|it\?|duplic",
    # Patients or verdicts are lost.
    r"[Ll]eft out|no verdict|not computed|no match|no patient|data flags|not used",
)
_ROUTINE = re.compile(r"is imputed|\d rows? became|do not count yet|set aside from|is skewed")
_PARTICULARS = re.compile(r"'[^']*'|\d[\d,.%]*|(?<=verdict for ).*?\. |(?:outliers:| at| in:|Left out:|complete) .*")


def _rank(warning: str) -> int:
    if _ROUTINE.search(warning):
        return len(_RANKS) + 1
    return next((rank for rank, words in enumerate(_RANKS) if re.search(words, warning)), len(_RANKS))


def in_order_of_gravity(warnings: Iterable[str]) -> list[str]:
    return sorted(warnings, key=_rank)


def once_for_each_cause(warnings: Iterable[str]) -> list[str]:
    """Keep the first indicator's warning of each cause, and name the other indicators that have it."""
    first, indicators = dict[str, str](), dict[str, dict[str, None]]()
    for warning in in_order_of_gravity(warnings):
        found = _OF_AN_INDICATOR.fullmatch(warning)
        first.setdefault(cause := _PARTICULARS.sub("", found[3]) if found else warning, warning)
        if found and warning != first[cause]:
            is_the_same = first[cause].startswith(f"Indicator '{found[1]}'")
            indicators.setdefault(cause, {})[f"'{found[1]}'" + f" ({found[2]})" * (is_the_same and bool(found[2]))] = (
                None
            )
    return [
        f"{text} Likewise for {listing(indicators[cause], 8)}." if cause in indicators else text
        for cause, text in first.items()
    ]
