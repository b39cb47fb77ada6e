"""The manual's page on the tables, from their declarations."""

from collections import Counter

from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Column, Reach, Table

_OPENING = """# The bundle's tables

`python -m benchkit.tables` writes this page from the declarations in `benchkit/tables/catalogue.py`. Each table is a
CSV file of [the bundle](results.md#the-bundle), and an attribute of `Results`. The last column says how a value reaches
a unit's view; [further rules](reports.md#what-a-reader-can-see) apply to all of them.
"""
_HEAD = "| Column | Type | Meaning | In a unit's view |\n|---|---|---|---|"


def reference() -> str:
    uses = Counter(column for table in TABLES.values() for column in table.columns)
    shared = [column for column, times in uses.items() if times > 2]
    parts = [_OPENING, "## Columns that many tables have\n", _HEAD, *map(_line, shared)]
    for table in TABLES.values():
        own = [_line(column, table) for column in table.columns if column not in shared]
        parts += [f"\n## `{table.name}`\n", _summary(table), *(["", _HEAD, *own] if own else [])]
    return "\n".join(parts) + "\n"


def _summary(table: Table) -> str:
    said = f"One row for each {table.one_row_for}: `{', '.join(table.names)}`.\n"
    said += f"Rows in a unit's view: {table.reach.value}."
    has_own_rows = table.reach in (Reach.OWN, Reach.OWN_AND_ALL)
    return f"{said} Own rows in an area's: {table.in_areas.value}." if has_own_rows else said


def _line(column: Column, table: Table | None = None) -> str:
    rule = None if table and table.reach is Reach.REGISTRY else column.rule
    return f"| `{column.name}` | {column.type} | {column.meaning} | {rule.value if rule else 'never'} |"
