"""What the columns of one file share: its settings, its habits of spelling, and what the user must be told."""

import datetime
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from benchkit.conventions.names import column_key, in_expression, toml_key
from benchkit.data.columns import spellings
from benchkit.errors import listing
from benchkit.study.data import Data
from benchkit.study.fields import ReadOptions

# In a stack of files, a row's number also says which file it is from.
ROWS_PER_FILE = 10**9
# Called with the number of rows so far, while a query is read.
rows_read: ContextVar[Callable[[int], None] | None] = ContextVar("rows_read", default=None)


@dataclass(frozen=True)
class Origin:
    """What a number counts from, when it is used as a date."""

    date: datetime.date
    described: str
    per_day: int = 1


EXCEL = Origin(datetime.date(1899, 12, 30), "Excel dates")


@dataclass
class Source:
    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    settings_table: str = ""  # where its settings go, if not in [data]
    separator: str = ""
    origin: Origin = EXCEL
    notices: list[str] = field(default_factory=list)
    samples: list[Callable[[], list[str]]] = field(default_factory=list)  # of each column's cells
    stacked: list[str] = field(default_factory=list)  # the names of the files, if there are several
    not_in_the_last: set[str] = field(default_factory=set)  # the keys of the columns that only the other files have
    unusable: dict[str, str] = field(default_factory=dict)  # why, by column
    lost: dict[str, int] = field(default_factory=dict)  # the cells that a number in missing_values took, by column
    categorical: set[str] = field(default_factory=set)  # column keys
    formulas: set[str] = field(default_factory=set)  # the names of columns that are expressions
    matched: dict[str, str] = field(default_factory=dict)  # the file's names, by the keys of those in [data.match]
    digests: list[str] = field(default_factory=list)  # of the rows of each query that it was read from

    stand_ins: dict[str, str] = field(default_factory=dict)  # one that is read as a blank, by column key
    durations: set[str] = field(default_factory=set)  # the keys of the columns of intervals, which are read as days
    is_a_file: bool = True  # and not what an expression made
    is_of_units: bool = False  # for scores, in which min(100, x) is unknown if x is: or a blank would earn full points
    is_a_workbook: bool = False
    encoding_is_guessed: bool = False
    whole: Any = None  # its Table, before any row is left out
    blank_codes: str = Data.model_fields["blank_codes"].default  # what code_in() gives for a row with no code at all

    def tell(self, notice: str) -> None:
        message = f"{self.name}: {notice}"
        if message not in self.notices:
            self.notices.append(message)

    def may_have_stand_ins(self, column: str) -> bool:
        return self.is_a_file and not self.options.of(column).as_written

    def tell_of_stand_ins(self, column: str, values: Sequence[str]) -> None:
        self.stand_ins[column_key(column)] = values[0]
        self.tell(
            f"{listing(values)} in '{column}' is read as a blank, since it stands for 'none' or 'not known'. If it is "
            f"a true value, set as_written = true under [data.columns.{toml_key(column)}]."
        )

    def report_to(self, whole: "Source") -> None:
        """As a part of a stacked or joined table."""
        whole.notices.extend(self.notices)
        whole.digests.extend(self.digests)
        whole.lost.update({name: whole.lost.get(name, 0) + cells for name, cells in self.lost.items()})
        whole.stand_ins.update(self.stand_ins)
        whole.durations |= self.durations
        self.stand_ins = whole.stand_ins
        self.notices, self.lost, self.categorical = whole.notices, whole.lost, whole.categorical

    def locate(self, line: int) -> tuple[str, int]:
        """The file and the row."""
        return self.stacked[line // ROWS_PER_FILE] if self.stacked else self.name, line % ROWS_PER_FILE

    def place(self, line: int) -> str:
        return "{}, row {}".format(*self.locate(line))

    def file_name_of(self, column: str) -> str:
        return self.matched.get(column_key(column), column)

    def in_expression(self, name: str) -> str:
        return f"({name})" if name in self.formulas else in_expression(name)

    def missing_codes(self, column: str) -> list[str]:
        return [code.strip() for code in (*self.options.missing_values, *self.options.of(column).missing_values)]

    def holds_durations(self, column: str) -> bool:
        return column_key(column) in self.durations

    def holds_categories(self, column: str) -> bool:
        return column_key(column) in self.categorical

    @cached_property
    def decimal_marks(self) -> set[str]:
        return {mark for sample in self.samples for mark in spellings.proven_marks(sample())}

    @cached_property
    def date_orders(self) -> set[str]:
        """The orders of day and month that some column of the file proves."""
        fitting = (spellings.fitting_orders(sample()) for sample in self.samples)
        return {order for orders in fitting if len(orders) == 1 for order in orders}
