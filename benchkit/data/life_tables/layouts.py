"""Published life tables that are laid out wide, turned into long tables."""

import re

import numpy as np
import pyarrow as pa

from benchkit.conventions.names import column_key
from benchkit.data.columns.table import Table, text_column
from benchkit.stats.survival.life_table import sex_key

YEARS = re.compile(r"\b((?:18|19|20)\d\d)(?:\s*(?:-|–|to)\s*((?:19|20)\d\d))?\b")
_SEXES = ("male", "female", "total")


def as_long(table: Table) -> Table:
    if any("\\" in name for name in table.names):
        return _from_eurostat(table)
    headings = table.headings or ("",) * len(table.names)
    if any(
        heading.strip().isdigit() and sex_key(name) in _SEXES
        for heading, name in zip(headings, table.names, strict=True)
    ):
        return _from_years_over_sexes(table)
    if {"male", "female"} <= set(map(sex_key, headings)):
        return _from_sexes_over_measures(table)
    return table


def _texts(table: Table, position: int) -> list[str]:
    return [code or "" for code in table.columns[position].codes(keep_marks=True).values()]


def _table(like: Table, fields: dict[str, list[str]]) -> Table:
    lines = np.tile(like.lines, len(next(iter(fields.values()))) // len(like))
    columns = [text_column(name, pa.array(cells, pa.string()), like.source, lines) for name, cells in fields.items()]
    return Table(like.source, columns, lines, title=like.title)


def _from_eurostat(table: Table) -> Table:
    """It packs its keys into one column, has a column per year, and writes flags after values."""
    years = {i: name for i, name in enumerate(table.names) if name.isdigit()}
    fields: dict[str, list[str]] = {}
    for position, packed in enumerate(table.names):
        for i, name in enumerate([] if position in years else packed.split("\\")[0].split(",")):
            fields[name] = [code.split(",")[i] for code in _texts(table, position)] * len(years)
    fields["year"] = [year for year in years.values() for _ in range(len(table))]
    fields["value"] = [re.sub(r"^:.*|\s+[a-z]+$", "", value) for i in years for value in _texts(table, i)]
    return _table(table, fields)


def _from_years_over_sexes(table: Table) -> Table:
    """As the WHO's Global Health Observatory exports it."""
    wide = [i for i, name in enumerate(table.names) if sex_key(name) in _SEXES]
    fields = {name: _texts(table, i) * len(wide) for i, name in enumerate(table.names) if i not in wide}
    fields["year"] = [table.headings[i] for i in wide for _ in range(len(table))]
    fields["sex"] = [table.names[i] for i in wide for _ in range(len(table))]
    fields["value"] = [value for i in wide for value in _texts(table, i)]
    return _table(table, fields)


def _from_sexes_over_measures(table: Table) -> Table:
    """As the Office for National Statistics publishes it: males beside females, with the years in the title."""
    keys = [(sex_key(heading), column_key(name)) for heading, name in zip(table.headings, table.names, strict=True)]
    fields = {"age": _texts(table, 0) * 2, "sex": [sex for sex in _SEXES[:2] for _ in range(len(table))]}
    for measure in ("mx", "qx"):
        if all((sex, measure) in keys for sex in _SEXES[:2]):
            fields[measure] = [value for sex in _SEXES[:2] for value in _texts(table, keys.index((sex, measure)))]
    if years := YEARS.findall(table.title):
        first, last = years[-1]
        fields["year"] = [str((int(first) + int(last or first)) // 2)] * len(fields["sex"])
        if last:
            table.source.tell("a table for a span of years is taken for its middle year.")
    return _table(table, fields)
