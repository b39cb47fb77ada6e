"""Fixed names and values of the bundle, and how benchkit compares names typed by people."""

import json
import keyword
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

MANIFEST, RISK_MODELS = "manifest.json", "risk_models.json"
JUPYTER_BASE, JUPYTER_ROOT = "BENCHKIT_JUPYTER_BASE", "BENCHKIT_JUPYTER_ROOT"  # set by the server extension
ALL = "(all)"
POOLED = "(pooled)"
RARE = "(rare)"  # stands, in a reader's risk model, for the terms that rest on a few patients
FIRST_STAGE = "log odds of death by the excess model"  # a term of the model of relative survival
CODED = ("coded_more", "coded_less")  # the data flags for a yes/no adjuster whose share is far from the others'
DIRECT = "direct"  # the method of directly standardised rates
FEWEST_RELIABLE = 10  # events, for such a rate
ALL_TRAITS = "(together)"
NOT_ASSESSED = "not_assessed"
WORSE = ("alarm", "alert")
BETTER = ("excellent", "good")
FLAGS = (*WORSE, "unusual", *BETTER)
GRAVITY = (*WORSE, "unusual", *BETTER, "in_range", NOT_ASSESSED)  # the order in which verdicts are listed
MOST_RANKED = 100  # units in a caterpillar of banded peers, which shows no more than their spread
USUAL_CONFIDENCE = 0.95  # of every interval that does not invert the verdict's test
SHORT_LIST_GOAL = 0.95  # the rank correlation at which the short list of indicators ends


class IndicatorId(NamedTuple):
    """An indicator of the study, and the name of one of its subgroups or none. Tables have it as text."""

    main: str
    subgroup: str = ""

    @classmethod
    def of(cls, text: str) -> "IndicatorId":
        main, _colon, subgroup = text.partition(":")
        return cls(main, subgroup)

    def __str__(self) -> str:
        return f"{self.main}:{self.subgroup}" if self.subgroup else self.main


def is_subgroup(indicator_id: str) -> bool:
    return bool(IndicatorId.of(indicator_id).subgroup)


def code_key(code: str) -> str:
    """Codes that differ only in letter case or spacing share a key."""
    return " ".join(unicodedata.normalize("NFKC", code).casefold().split())


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=50_000)
def column_key(name: str) -> str:
    """Like code_key, with underscores counting as spaces."""
    return code_key(name.replace("_", " "))


def latest_name(name: str, renamed: Mapping[str, str], key: Callable[[str], str] = code_key) -> str:
    """After every step of `[data.renamed]`: a hospital may have been renamed, and then merged."""
    steps = {key(old): new for old, new in renamed.items()}
    while key(name) in steps:
        name = steps.pop(key(name))
    return name


def as_named(value: object, names: Iterable[str]) -> str:
    """The name that a value stands for. An id such as 119 or 007 is often held as a number."""
    if not isinstance(value, numbers.Real):
        return str(value)
    plain = str(int(float(value)) if isinstance(value, float) and value.is_integer() else value)
    alike = [name for name in names if name.lstrip("0") == plain.lstrip("0")]
    return alike[0] if len(alike) == 1 else plain


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sort key that puts '9' before '10'."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)], name


def column_label(name: str) -> str:
    return name.replace("_", " ")


def in_expression(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def quoted(value: object) -> str:
    """As it stands in a study file."""
    return json.dumps(value, ensure_ascii=False, default=str)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)


def percentile_of(summary: str) -> float | None:
    """The share below it, if the summary is "median" or one such as "p90"."""
    found = re.fullmatch(r"p(\d\d?(?:\.\d\d?)?)", summary.replace("median", "p50"))
    return float(found[1]) / 100 if found and float(found[1]) > 0 else None


DAYS_PER_YEAR = 365.241
DAYS_PER_UNIT = {"days": 1.0, "weeks": 7.0, "months": DAYS_PER_YEAR / 12, "years": DAYS_PER_YEAR}
