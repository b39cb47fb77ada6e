"""The presentation that slides are added to, and where its layouts leave room. Lengths are in points."""

import io
from dataclasses import dataclass, replace
from typing import Any

import pptx
from pptx.enum.shapes import PP_PLACEHOLDER as PLACEHOLDER
from pptx.util import Pt

from benchkit.compat import slides_xml
from benchkit.errors import InputError
from benchkit.pages.html.look import Look

BODIES = (PLACEHOLDER.BODY, PLACEHOLDER.OBJECT)
TITLES = (PLACEHOLDER.TITLE, PLACEHOLDER.CENTER_TITLE)
_GAP = 20


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float

    @classmethod
    def of(cls, shape: Any) -> "Box":
        return cls(*(length / Pt(1) for length in (shape.left, shape.top, shape.width, shape.height)))

    @property
    def lengths(self) -> list[Any]:
        return [Pt(length) for length in (self.left, self.top, self.width, self.height)]

    def hold(self, shape: Any) -> None:
        shape.left, shape.top, shape.width, shape.height = self.lengths

    def split(self, height: float) -> tuple["Box", "Box"]:
        """Into a top of this height, and the rest."""
        return replace(self, height=height), replace(self, top=self.top + height, height=self.height - height)

    def columns(self, count: int) -> list["Box"]:
        width = (self.width - _GAP * (count - 1)) / count
        return [replace(self, left=self.left + i * (width + _GAP), width=width) for i in range(count)]


@dataclass(frozen=True)
class Theme:
    deck: Any
    for_title: Any  # the layouts
    for_content: Any

    @classmethod
    def of(cls, look: Look, reference: bytes | None) -> "Theme":
        deck = pptx.Presentation(io.BytesIO(reference) if reference else None)
        slides_xml.empty(deck)
        if not reference:
            _make_it_ours(deck, look)
        layouts = [layout for master in deck.slide_masters for layout in master.slide_layouts]
        with_body = [one for one in layouts if placeholders(one, PLACEHOLDER.TITLE) and placeholders(one, *BODIES)]
        if not with_body:
            raise InputError(
                "The reference presentation has no layout with a title and a body. Add one in Slide Master."
            )
        for_content = min(with_body, key=lambda one: (len(placeholders(one, *BODIES)), -_area(one)))
        opening = (one for one in layouts if placeholders(one, PLACEHOLDER.CENTER_TITLE, PLACEHOLDER.SUBTITLE))
        return cls(deck, next(opening, for_content), for_content)

    @property
    def room(self) -> Box:
        """Under a slide's title."""
        return Box.of(placeholders(self.for_content, *BODIES)[0])

    @property
    def scale(self) -> float:
        """Of type, which is chosen for a slide that is 540 points high."""
        return float(min(self.deck.slide_height / Pt(540), self.deck.slide_width / Pt(820)))


def placeholders(slide_or_layout: Any, *kinds: Any) -> list[Any]:
    return [one for one in slide_or_layout.placeholders if one.placeholder_format.type in kinds]


def _area(layout: Any) -> float:
    """Roughly, so that the first of several that are alike is taken."""
    body = placeholders(layout, *BODIES)[0]
    return float(round((body.width or 0) * (body.height or 0) / Pt(200) ** 2))


def _make_it_ours(deck: Any, look: Look) -> None:
    deck.slide_width, deck.slide_height = Pt(960), Pt(540)
    for layout in list(deck.slide_layouts)[2:]:
        deck.slide_layouts.remove(layout)
    slides_xml.restyle(deck, look.colour[1:], look.text_colour[1:])
    places = {
        PLACEHOLDER.TITLE: Box(40, 18, 880, 62),
        PLACEHOLDER.BODY: Box(40, 84, 880, 418),
        PLACEHOLDER.FOOTER: Box(40, 508, 640, 22),
        PLACEHOLDER.DATE: Box(690, 508, 140, 22),
        PLACEHOLDER.SLIDE_NUMBER: Box(840, 508, 80, 22),
        PLACEHOLDER.CENTER_TITLE: Box(80, 130, 800, 100),
        PLACEHOLDER.SUBTITLE: Box(80, 230, 800, 220),
    }
    opening = placeholders(deck.slide_layouts[0], PLACEHOLDER.CENTER_TITLE, PLACEHOLDER.SUBTITLE)
    for one in (*deck.slide_master.placeholders, *opening):
        places[one.placeholder_format.type].hold(one)
    slides_xml.align_left(opening[1])
