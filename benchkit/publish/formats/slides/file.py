"""Laying out each topic on its slides."""

import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from benchkit.compat import slides_xml
from benchkit.locales.language import _
from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import join, paragraph
from benchkit.pages.blocks.reading import plain_text
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.pages.words.wording import capitalised
from benchkit.publish.formats.document import Document, File
from benchkit.publish.formats.office import MissingPictures, Run, clean, runs
from benchkit.publish.formats.slides.outline import Topic, in_brief, topics
from benchkit.publish.formats.slides.slide import TABLE_TYPE, Slide
from benchkit.publish.formats.slides.text import SMALL, Line, height_of, lines_of
from benchkit.publish.formats.slides.theme import Box, Theme
from benchkit.publish.formats.table_layout import column_widths, sheets, split_after

_TYPES = (20, 18, 16, 15, 14)  # from which the largest that fits is taken
_USUAL_TYPE = 18
_LEAST_FOR_CHARTS, _FOR_FACTS = 190, 125  # points
_NOT_TEXT = (types.Table, types.Chart, types.Drawing, types.Image, types.Facts)


def write(document: Document) -> File:
    return slides_file(document.blocks, document.title, document.look, document.references.get("pptx"))


def slides_file(content: Content, title: str, look: Look, reference: bytes | None = None) -> File:
    deck, found = _Deck(Theme.of(look, reference), title), topics(content)
    if not found or found[0].kind != "title":
        found.insert(0, Topic("title", title))
    for topic in found:
        deck.add(topic)
    return deck.file()


def _is_text(part: Content) -> bool:
    return not isinstance(part, _NOT_TEXT)


def _with_role(parts: Sequence[Content], role: str) -> list[Content]:
    return [part for part in parts if getattr(part, "role", "") == role]


class _Deck:
    def __init__(self, theme: Theme, title: str) -> None:
        self._theme, self._title, self._missing_pictures = theme, title, MissingPictures()
        self._slides: list[Slide] = []
        self._heading: Content = ""  # of the topic that is being laid out
        self._free = theme.room  # what is left of the last slide

    def add(self, topic: Topic) -> None:
        self._heading = topic.title or self._title
        if topic.kind == "title":
            return self._opening(topic.parts)
        self._new_slide(self._heading)
        return {"summary": self._summary, "finding": self._finding, "section": self._flow}[topic.kind](topic.parts)

    def file(self) -> File:
        for position, slide in enumerate(self._slides):
            slide.finish(self._title if position else "")
        deck = self._theme.deck
        slides_xml.list_notes_master(deck)
        deck.core_properties.title, deck.core_properties.last_modified_by = clean(self._title)[:255], "benchkit"
        deck.save(buffer := io.BytesIO())
        return File(buffer.getvalue(), self._missing_pictures.caveat())

    def _new_slide(self, title: Content) -> None:
        self._slides.append(Slide(self._theme, self._theme.for_content, self._missing_pictures))
        self._slides[-1].title(title)
        self._free = self._theme.room

    def _take(self, height: float) -> Box:
        """From the room that is left, or on a further slide."""
        if height > self._free.height + 1 and self._free != self._theme.room:
            self._new_slide(join(self._heading, " ", _("(continued)")))
        taken, self._free = self._free.split(min(height, self._free.height))
        return taken

    def _type(self, size: float) -> float:
        return size * self._theme.scale

    def _opening(self, parts: Sequence[Content]) -> None:
        self._slides.append(slide := Slide(self._theme, self._theme.for_title, self._missing_pictures))
        slide.title(self._heading, largest=44)
        facts = [
            f"{capitalised(label)}: {value}".replace(" ", "\u00a0")
            for part in parts
            if isinstance(part, types.Facts)
            for value, label in part.pairs
        ]
        subtitle = [replace(line, size=1.4) for line in lines_of(*_with_role(parts, "kicker"))]
        slide.text(
            [
                *subtitle,
                *lines_of(paragraph("  ·  ".join(facts)), *_with_role(parts, "whose"), *_with_role(parts, "note")),
            ],
            None,
            self._type(18),
        )
        slide.notes(lines_of(*_with_role(parts, "foreword")))
        room = self._theme.room
        for logo in (part for part in parts if isinstance(part, types.Image)):
            slide.picture(logo, Box(room.left + room.width - 200, 30, 200, self._type(70)), at_the_right=True)

    def _summary(self, parts: Sequence[Content]) -> None:
        """Its lists side by side, in the largest type that fits. What cannot fit is left to the notes."""
        groups = [part for part in _with_role(parts, "columns") if isinstance(part, types.Group)]
        if not groups:
            return self._flow(parts)
        columns, below = (
            [lines_of(in_brief(one)) for one in groups[0].parts],
            lines_of(*(one for one in parts if one not in groups)),
        )
        room, slide = self._free, self._slides[-1]
        boxes = _by_length(room, columns)

        def height(size: float) -> float:
            return max(height_of(lines, box.width, size) for lines, box in zip(columns, boxes, strict=True))

        sizes = list(map(self._type, _TYPES))
        size = next((one for one in sizes if height(one) + height_of(below, room.width, one) <= room.height), sizes[-1])
        slide.notes(lines_of(*parts))
        below = _cut_short(below, replace(room, height=max(room.height - height(size), room.height / 4)), size)
        top = self._take(room.height - height_of(below, room.width, size))
        for lines, box in zip(columns, boxes, strict=True):
            slide.text(_cut_short(lines, place := replace(box, height=top.height), size), place, size)
        return slide.text(below, self._free, size)

    def _finding(self, parts: Sequence[Content]) -> None:
        """Its sentences, its first two charts and the advice. What else its page says is in the notes."""
        charts, slide, room = [part for part in parts if isinstance(part, types.Chart)], self._slides[-1], self._free
        opening = parts[: parts.index(charts[0])] if charts else parts
        said = lines_of(*(one for one in opening if isinstance(one, types.Paragraph) and one.role != "note"))
        advice = [Line(runs(_in_one_line(one))) for one in _with_role(parts, "action")]
        for size in map(self._type, _TYPES[1:]):
            needed = [height_of(lines, room.width, size) for lines in (said, advice)]
            if room.height - sum(needed) >= self._type(_LEAST_FOR_CHARTS + 50):
                break
        slide.text(said, self._take(needed[0]), size)
        if charts:
            place = self._take(max(self._free.height - needed[1], self._type(_LEAST_FOR_CHARTS)))
            for chart, box in zip(charts[:2], place.columns(len(charts[:2])), strict=True):
                self._slides[-1].chart(chart, box)
        slide.notes(lines_of(*(part for part in parts if not isinstance(part, types.Chart))))
        place = self._take(needed[1])
        self._slides[-1].text(advice, place, size)

    def _flow(self, parts: Sequence[Content]) -> None:
        for kind, stretch in groupby(parts, lambda part: str if _is_text(part) else type(part)):
            own = list(stretch)
            if kind is str:
                self._text(lines_of(*own))
            elif kind is types.Chart:
                self._charts([part for part in own if isinstance(part, types.Chart)])
            else:
                for part in own:
                    self._one(part)

    def _text(self, lines: list[Line]) -> None:
        size, width = self._type(_USUAL_TYPE), self._free.width
        while lines:
            room = self._free if height_of(lines[:1], width, size) <= self._free.height else self._theme.room
            count = max(_fitting(lines, room, size), 1)
            place = self._take(height_of(lines[:count], width, size))
            self._slides[-1].text(lines[:count], place, size)
            lines = lines[count:]

    def _charts(self, charts: list[types.Chart]) -> None:
        across = 1 if any(one.size in ("lead", "wide") for one in charts) else 3 if charts[0].size == "small" else 2
        across = min(across, len(charts))
        for first in range(0, len(charts), across):
            row = charts[first : first + across]
            wanted = max(one.drawing.height * self._free.width / across / one.drawing.width for one in row) + 60
            place = self._take(self._room_for_a_picture(wanted))
            for chart, box in zip(row, place.columns(across), strict=False):
                self._slides[-1].chart(chart, box)

    def _room_for_a_picture(self, wanted: float) -> float:
        """It shrinks a little rather than leave its words behind."""
        wanted = min(wanted, self._theme.room.height)
        return self._free.height if 0.7 * wanted < self._free.height < wanted else wanted

    def _one(self, part: Content) -> None:
        if isinstance(part, types.Facts):
            place = self._take(self._type(_FOR_FACTS))
            self._slides[-1].facts(part, place, self._type(16))
        elif isinstance(part, types.Table):
            for sheet in sheets(part):
                self._table(sheet.table)
        elif isinstance(part, types.Drawing | types.Image):
            place = self._take(self._room_for_a_picture(self._type(320)))
            self._slides[-1].picture(part, place)

    def _table(self, table: types.Table) -> None:
        """Its head is repeated on each slide."""
        size = self._type(TABLE_TYPE)
        widths = column_widths(table, self._free.width - 14, size, padding=24)

        def height(row: types.Row) -> float:
            if len(row.cells) != len(widths):
                return 1.9 * size
            cells = zip(row.cells, widths, strict=True)
            return max(1.7 * size, *(height_of([Line(runs(cell.content))], width, size) - 9 for cell, width in cells))

        head, rows = list(map(height, table.head)), list(table.body)
        while True:
            is_cramped = sum(head) + sum(map(height, rows[:3])) > self._free.height
            left, count = (self._theme.room if is_cramped else self._free).height - sum(head), 0
            while count < len(rows) and ((left := left - height(rows[count])) >= 0 or not count):
                count += 1
            heights = [*head, *map(height, rows[:count])]
            place = self._take(min(sum(heights) + 10, max(self._free.height, sum(heights))))
            part, rest = split_after(types.Table(table.head, rows), count)
            self._slides[-1].table(part, place, widths, heights)
            if not (rows := list(rest.body)):
                return


def _in_one_line(action: Content) -> Content:
    title, *steps = (line.text for line in lines_of(action))
    return join(types.Styled("strong", f"{plain_text(title)}."), *steps, between=" ")


def _by_length(room: Box, columns: Sequence[Sequence[Line]]) -> list[Box]:
    """Of two, the one with more to say is the wider."""
    if len(columns) != 2:
        return room.columns(len(columns))
    first, second = (sum(len(line.text) for line in lines) for lines in columns)
    width = room.width * min(max(first / (first + second), 0.42), 0.62)
    return [replace(room, width=width - 6), replace(room, left=room.left + width + 6, width=room.width - width - 6)]


def _fitting(lines: Sequence[Line], box: Box, size: float) -> int:
    """How many of the first do."""
    count = 0
    while count < len(lines) and height_of(lines[: count + 1], box.width, size) <= box.height + 1:
        count += 1
    return count


def _cut_short(lines: Sequence[Line], box: Box, size: float) -> list[Line]:
    if _fitting(lines, box, size) == len(lines):
        return list(lines)
    pointer = Line([Run(_("The rest is in the notes of this slide."))], SMALL)
    return [*lines[: _fitting([pointer, *lines], box, size) - 1], pointer]
