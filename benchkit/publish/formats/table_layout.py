"""Fitting a table on a page: in smaller type if that is enough, and otherwise in several stretches of columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from benchkit.pages.blocks.reading import plain_text
from benchkit.pages.blocks.types import TEXT_WIDTH, Badge, Cell, Content, Drawing, Row, Series, Table

_USUAL_TYPE, _SMALLEST_TYPE, _PADDING = 8.0, 6.5, 9.0  # points, as are all sizes here
_LETTER = 0.53  # its width, as a share of the type's size
_WIDE_LETTER = 0.68  # in bold, in a font that we do not choose


@dataclass(frozen=True)
class Sheet:
    table: Table  # in which every row is full
    widths: Sequence[float | None]  # None leaves a column's to the typesetter
    points: float = _USUAL_TYPE


@dataclass(frozen=True)
class Placed:
    cell: Cell
    row: int
    column: int


def sheets(table: Table) -> list[Sheet]:
    if not (placed := placed_cells(table)):
        return []
    every = list(range(max(one.column + one.cell.columns for one in placed)))
    words, lines = _letters(placed, len(every))

    def least(columns: Sequence[int], points: float) -> float:
        return sum(words[column] * points * _LETTER + _PADDING for column in columns)

    if least(every, _USUAL_TYPE) <= 0.9 * TEXT_WIDTH:  # with room for the guess of a letter's width
        return [Sheet(_columns_of(table, placed, every), [None] * len(every))]
    points = next((size for size in (_USUAL_TYPE, 7.5, 7.0, _SMALLEST_TYPE) if least(every, size) <= TEXT_WIDTH), 7.5)
    names = _row_names(table, placed, len(every))
    stretches: list[list[int]] = [[]]
    for column in every[len(names) :]:
        if stretches[-1] and least([*names, *stretches[-1], column], points) > TEXT_WIDTH:
            stretches.append([])
        stretches[-1].append(column)
    found = []
    for columns in ([*names, *stretch] for stretch in stretches):
        spare, wanted = TEXT_WIDTH - least(columns, points), [lines[column] - words[column] for column in columns]
        each = min(points * _LETTER, spare / (sum(wanted) or 1)) if spare > 0 else 0
        widths = [least([column], points) + more * each for column, more in zip(columns, wanted, strict=True)]
        found.append(Sheet(_columns_of(table, placed, columns), widths, points))
    return found


def type_that_fits(table: Table, room: float, points: float) -> float:
    """The largest, up to this, in which no word need be broken."""
    placed = placed_cells(table)
    words, _lines = _letters(placed, max(one.column + one.cell.columns for one in placed))
    fitting = (room - _PADDING * len(words)) / (sum(words) * _WIDE_LETTER)
    return min(points, max(int(2 * fitting) / 2, 6))


def column_widths(table: Table, room: float, points: float, padding: float = _PADDING) -> list[float]:
    """For a format with no typesetter. Each gets its longest word, and then its share of what the lines need."""
    placed = placed_cells(table)
    words, lines = _letters(placed, max(one.column + one.cell.columns for one in placed))
    least = [letters * points * _WIDE_LETTER + padding for letters in words]
    most = [max(letters * points * _LETTER + padding, width) for letters, width in zip(lines, least, strict=True)]
    if sum(least) >= room:
        return [width * room / sum(least) for width in least]
    share = min((room - sum(least)) / (sum(most) - sum(least) or 1), 1)
    widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    return [width * room / sum(widths) for width in widths] if sum(widths) > 0.7 * room else widths


def split_after(table: Table, count: int) -> tuple[Table, Table]:
    """Cut its body after so many rows. A cell that reaches across the cut stands in both parts."""
    cells: list[list[Placed]] = [[] for _row in table.body]
    for one in _placed(table.body):
        below = one.row + one.cell.rows - count
        if one.row < count and below > 0:
            cells[count].append(replace(one, cell=replace(one.cell, rows=below)))
            one = replace(one, cell=replace(one.cell, rows=count - one.row))
        cells[one.row].append(one)
    rows = [
        replace(row, cells=[one.cell for one in sorted(own, key=lambda one: one.column)])
        for row, own in zip(table.body, cells, strict=True)
    ]
    return Table(table.head, rows[:count]), Table(table.head, rows[count:])


def placed_cells(table: Table) -> list[Placed]:
    return [*_placed(table.head), *_placed(table.body, first_row=len(table.head))]


def _placed(rows: Sequence[Row], first_row: int = 0) -> Iterator[Placed]:
    """Each cell with its place, which those that reach down from above push to the right."""
    taken = set()
    for down, row in enumerate(rows):
        across = 0
        for cell in row.cells:
            while (down, across) in taken:
                across += 1
            if cell.rows > 1:
                cell = replace(cell, rows=min(cell.rows, len(rows) - down))
                taken |= {(down + i, across + j) for i in range(cell.rows) for j in range(cell.columns)}
            yield Placed(cell, first_row + down, across)
            across += cell.columns


def _letters(placed: list[Placed], width: int) -> tuple[list[int], list[int]]:
    """For each column, those of its longest word and of its longest cell."""
    words, lines = [1] * width, [1] * width
    for one in placed:
        text = _as_wide(one.cell.content)
        longest = -(-max(map(len, text.split()), default=0) // one.cell.columns)
        for column in range(one.column, one.column + one.cell.columns):
            words[column] = max(words[column], longest)
            lines[column] = max(lines[column], longest, len(text) if one.cell.columns == 1 else 0)
    return words, lines


def _as_wide(content: Content) -> str:
    """A text that takes about as much room. A badge is not broken, and a drawing is one long word."""
    if isinstance(content, Series):
        return "".join(map(_as_wide, content.parts))
    if isinstance(content, Badge):
        return "n" * (len(content.text) + 2)
    return "n" * round(content.width / 8) if isinstance(content, Drawing) else plain_text(content)


def _row_names(table: Table, placed: list[Placed], width: int) -> list[int]:
    """The first columns, which say what a row is, and so stand in every stretch."""
    headings = {one.column for one in placed if one.row == len(table.head) and one.cell.is_heading}
    return list(range(min(max(len(headings), 1), 3, width - 1)))


def _columns_of(table: Table, placed: list[Placed], columns: list[int]) -> Table:
    """The table with just these columns. A merged cell spans those of them that it covers, and gaps are filled."""
    rows = [*table.head, *table.body]
    starts: dict[tuple[int, int], Cell] = {}
    covered = set()
    for one in placed:
        if own := [column for column in columns if one.column <= column < one.column + one.cell.columns]:
            starts[one.row, own[0]] = replace(one.cell, columns=len(own)) if len(own) != one.cell.columns else one.cell
            covered |= {(one.row + i, column) for i in range(one.cell.rows) for column in own}
    filled = []
    for down, row in enumerate(rows):
        places = [(down, column) for column in columns]
        cells = [starts.get(place, Cell("")) for place in places if place in starts or place not in covered]
        filled.append(replace(row, cells=cells))
    return Table(filled[: len(table.head)], filled[len(table.head) :])
