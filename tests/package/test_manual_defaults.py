"""What study.md says of keys and their defaults is what the code does."""

import re
import tomllib

import pytest
from support import METHODS, ROOT

from benchkit.cli.reports import USUAL_FORMATS
from benchkit.pages.html.look import _NAVY
from benchkit.study.reference import default_at, reference
from benchkit.study.schema import Study

PAGE = (ROOT / "docs/study.md").read_text(encoding="utf-8")
OUTCOMES = {
    "binary": {"outcome": "y", "better": "lower", "monitor": {"date": "day", "start": "2024-01-01"}},
    "count": {"outcome": "y"},
    "continuous": {"outcome": "y"},
    "survival": {"time": "t", "time_unit": "days", "event": "y", "horizon": 30},
}
# Settings that stay empty until something else is known, and what then stands in.
SETTLED_LATER = {"date", "cut_off", "colour", "peers", "formats", "by", "register"}


def bare():
    indicators = [{"id": kind, "kind": kind, **keys} for kind, keys in OUTCOMES.items()]
    return Study.model_validate({"data": {"center": "c"}, "indicator": indicators})


def indicator(study, kind):
    return next(one for one in study.indicator if one.id == kind)


def rows(heading, table=0):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    lines = re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE)[table].splitlines()[2:]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def keys(cell):
    return re.findall(r"`(\w+)`", cell)


def value(text):
    text = re.match(r"`[^`]*`|\S*", text)[0].strip("`")
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@pytest.mark.parametrize("table", ["analysis", "report", "publish"])
def test_a_tables_keys_and_defaults(table):
    settings, documented = getattr(bare(), table).model_dump(by_alias=True), set()
    for names, defaults, _ in rows(f"`[{table}]`"):
        documented.update(keys(names))
        stated = dict(zip(keys(names), defaults.split(", "), strict=False))
        for key in keys(names):
            assert (settings[key] or None) == (None if key in SETTLED_LATER else value(stated.get(key, "")) or None), (
                key
            )
    assert documented == set(settings)


def test_the_defaults_that_are_settled_later():
    stated = {names: value(default) for table in ("report", "publish") for names, default, _ in rows(f"`[{table}]`")}
    assert stated["`peers`"] == bare().report.shown_peers
    assert stated["`colour`"] == _NAVY
    assert stated["`formats`"] == USUAL_FORMATS.split(",")


def test_the_block_for_the_kce_report_is_the_set_of_keys_that_the_tests_call_the_papers():
    (block,) = re.findall(r"```toml\n(.*?)```", PAGE.split("## The KCE report's methods\n")[1].split("\n## ")[0], re.S)
    pasted, (settings, tests) = tomllib.loads(block), METHODS["paper"]
    Study.model_validate(pasted | {"data": {"center": "c"}})
    assert pasted["analysis"] == settings
    for entry in pasted["indicator"]:
        assert tests[entry["kind"]].items() <= entry.items()


def test_the_defaults_in_brackets():
    study, section = bare(), PAGE.split("## `[[indicator]]`\n")[1].split("\n## ")[0]
    stated = re.findall(r"`(\w+)` \(([\d.]+|false)[;)]", section)
    assert len(stated) >= 5
    for key, default in stated:
        owner = next(one for one in study.indicator if key in type(one).model_fields)
        assert getattr(owner, key) == value(default), key


def test_the_page_of_every_key_is_the_schemas():
    assert (ROOT / "docs/keys.md").read_text(encoding="utf-8") == reference(), "Run: python -m benchkit.study.reference"
    assert [default_at(("report", "detail")), default_at(("indicator", 0, "credit"))] == ["short", "first"]
