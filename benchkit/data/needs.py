"""What an indicator reads from the file, and which of that the file lacks."""

from benchkit.conventions.names import column_key
from benchkit.data.columns.table import Table
from benchkit.study.expression import parse, traced_columns
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study


def inputs_of(study: Study, table: Table, indicator: BaseIndicator) -> list[str]:
    """The columns of the file that an indicator reads, also through derived ones, apart from those of units."""
    not_inputs = {*map(column_key, study.derived), *study.data.unit_columns}
    traced = traced_columns(indicator.columns(), study.derived)
    return [name for name in traced if column_key(name) not in not_inputs and name in table]


def lacking_for(study: Study, table: Table, indicator: BaseIndicator) -> list[str]:
    """The columns and life tables that an indicator needs and does not find."""
    parts = study.components_of(indicator)
    columns = _lacking([name for part in (indicator, *parts) for name in part.columns()], study, table)
    files = [path for path in indicator.files() if not study.locate(path).is_file()]
    return columns + files


def _lacking(names: list[str], study: Study, table: Table) -> list[str]:
    """The absent columns among these, with derived columns traced back to what they are made from."""
    made_from = {column_key(name): parse(text).columns for name, text in study.derived.items()}
    absent = (name for name in traced_columns(names, study.derived, table.__contains__) if name not in table)
    return [name for name in absent if name in made_from.get(column_key(name), (name,))]
