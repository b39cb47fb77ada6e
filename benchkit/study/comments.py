"""The comments above a study's tables. A TOML editor takes them for the end of the table before."""

import re
import tomllib
from collections import Counter
from typing import TypeAlias

_KEY = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_HEADER = re.compile(rf"\s*\[(\[?)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*\]\]?\s*(?:#.*)?\s*")
_ID = re.compile(r"""\s*["']?id["']?\s*=""")

Name: TypeAlias = tuple[str, str, int]  # a table's keys, its indicator's id, and its number among those alike


def _headers(lines: list[str]) -> dict[int, Name]:
    """By line."""
    found, in_a_string = {}, False
    for number, line in enumerate(lines):
        if not in_a_string and (header := _HEADER.fullmatch(line)):
            found[number] = re.sub(r"""["'\s]""", "", header[2])
        if in_a_string or not line.lstrip().startswith("#"):
            in_a_string ^= (line.count('"""') + line.count("'''")) % 2 == 1
    names, seen, indicator = {}, Counter[tuple[str, str]](), ""
    for (number, keys), end in zip(found.items(), [*list(found)[1:], len(lines)], strict=False):
        if keys == "indicator":
            indicator = next((str(tomllib.loads(line)["id"]) for line in lines[number:end] if _ID.match(line)), "")
        owner = keys, indicator if keys.partition(".")[0] == "indicator" else ""
        seen[owner] += 1
        names[number] = *owner, seen[owner]
    return names


def _start_of_comments(lines: list[str], end: int) -> int:
    """Of those, and the blank lines, that stand just before this line."""
    while end and (not lines[end - 1].strip() or lines[end - 1].lstrip().startswith("#")):
        end -= 1
    return end


def set_aside(text: str) -> tuple[str, dict[Name | None, str]]:
    """The text without them, and what stood above each table. None has what stood at the very end.

    Comments that follow a setting, and end in a blank line, belong to that setting's table and stay.
    """
    lines = text.splitlines(keepends=True)
    places: dict[int, Name | None] = {**_headers(lines), len(lines): None}
    above = {}
    for number, name in reversed(places.items()):
        start = _start_of_comments(lines, number)
        blanks = [position for position in range(start, number) if not lines[position].strip()]
        start = blanks[0] if blanks else start if name else number
        above[name] = "".join(lines[start:number])
        del lines[start:number]
    return "".join(lines), dict(reversed(above.items()))


def put_back(text: str, above: dict[Name | None, str]) -> str:
    """A table that is gone takes the comment that touched it along. Those that stood apart go above the next one."""
    lines = text.splitlines(keepends=True)
    places: dict[int, Name | None] = {**_headers(lines), len(lines): None}
    comments, orphans = {}, ""
    for name, own in above.items():
        if name in places.values():
            comments[name], orphans = orphans + own, ""
        elif apart := re.match(r"(?s)(.*#[^\n]*\n)\s*\n", own):
            orphans += apart[1]
    for number, name in reversed(places.items()):
        start = number
        while start and not lines[start - 1].strip():
            start -= 1
        lines[start:number] = [comments.get(name, "\n" if number else "")]
    return "".join(lines)
