"""study.md explains the keys that the code has, and keys.md gives their defaults."""

import re
import tomllib

import pytest
from support import METHODS, ROOT

from benchkit.cli.reports import USUAL_FORMATS
from benchkit.pages.html.look import _NAVY
from benchkit.study.reference import default_at, reference
from benchkit.study.schema import Study

PAGE = (ROOT / "docs/study.md").read_text(encoding="utf-8")


def bare():
    indicator = {"id": "y", "kind": "binary", "outcome": "y"}
    return Study.model_validate({"data": {"center": "c"}, "indicator": [indicator]})


def rows(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    lines = re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def keys(cell):
    return re.findall(r"`(\w+)`", cell)


@pytest.mark.parametrize("table", ["analysis", "report", "publish"])
def test_every_key_of_a_table_is_explained(table):
    explained = {key for names, _ in rows(f"`[{table}]`") for key in keys(names)}
    assert explained == set(getattr(bare(), table).model_dump(by_alias=True))


def test_the_defaults_that_are_settled_later_and_so_are_not_in_the_schema():
    stated = dict(row for table in ("report", "publish") for row in rows(f"`[{table}]`"))
    assert keys(stated["`peers`"])[0] == bare().report.shown_peers
    assert f"`{_NAVY}`" in stated["`colour`"]
    assert keys(stated["`formats`"])[1:] == USUAL_FORMATS.split(",")


def test_the_block_for_the_kce_report_is_the_set_of_keys_that_the_tests_call_the_papers():
    (block,) = re.findall(r"```toml\n(.*?)```", PAGE.split("## The KCE report's methods\n")[1].split("\n## ")[0], re.S)
    pasted, (settings, tests) = tomllib.loads(block), METHODS["paper"]
    Study.model_validate(pasted | {"data": {"center": "c"}})
    assert pasted["analysis"] == settings
    for entry in pasted["indicator"]:
        assert tests[entry["kind"]].items() <= entry.items()


def test_the_page_of_every_key_is_the_schemas():
    assert (ROOT / "docs/keys.md").read_text(encoding="utf-8") == reference(), "Run: python -m benchkit.study.reference"
    assert [default_at(("report", "detail")), default_at(("indicator", 0, "credit"))] == ["short", "first"]
