"""What the workbench tells of the columns, as benchkit read them."""

import numpy as np

from benchkit.conventions.names import column_key
from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table
from benchkit.errors import InputError, listing
from benchkit.pages.blocks.making import join, small, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.pages.words import numerals
from benchkit.study.data import Data

_TYPES = {"number": "numbers", "flag": "yes or no", "date": "dates", "text": "categories", "empty": "empty"}
_FIRST_ROWS, _MOST_CATEGORIES = 5, 20


def first_rows(rows: Table) -> Content:
    top = rows.take(np.arange(min(len(rows), _FIRST_ROWS)))
    cells = zip(*(top[name].codes().values() for name in rows.names), strict=True)
    return table(rows.names, [[cell or "" for cell in row] for row in cells], "l" * len(rows.names))


def overview(rows: Table, data: Data) -> Content:
    categorical, lines = set(map(column_key, data.categories)), []
    for name in rows.names:
        column, gaps = rows[name], int(rows[name].missing().sum())
        kind = "text" if column_key(name) in categorical else column.kind
        title = join(strong(name), " ", small(data.of(name).label))
        codes = rows.source.missing_codes(name)
        values = join(_values(column, kind), " ", small(codes and f"Read as not known: {listing(codes)}."))
        lines.append([title, _TYPES[kind], gaps and f"{gaps:,} ({numerals.percent(gaps / len(rows), 0)})", values])
    return table(["Column", "Read as", "Gaps", "Values"], lines, "llrl")


def _values(column: Column, kind: str) -> object:
    try:
        if kind == "date":
            ends = np.array([np.nanmin(column.dates()), np.nanmax(column.dates())]).astype("datetime64[D]")
            return f"{ends[0]} to {ends[1]}"
        if kind == "number" and len(column.codes().levels) > 6:
            return numerals.interval(*map(numerals.number, np.nanquantile(column.numbers(), [0, 1])))
    except InputError as error:
        return tag("span", str(error), cls="bk-fault")
    return listing(column.codes().levels)


def sensible_adjusters(rows: Table, unsuited: set[str]) -> list[str]:
    """Without ids, dates, free text, constants, and the columns that are `unsuited`."""
    found, unsuited = [], set(map(column_key, unsuited))
    for name in (name for name in rows.names if column_key(name) not in unsuited):
        kind, distinct = rows[name].kind, len(rows[name].codes().levels)
        is_id = distinct == (~rows[name].missing()).sum() and column_key(name).split()[-1] in (
            "id",
            "nr",
            "no",
            "number",
        )
        if (
            distinct > 1
            and not is_id
            and (kind in ("number", "flag") or (kind == "text" and distinct <= _MOST_CATEGORIES))
        ):
            found.append(name)
    return found
