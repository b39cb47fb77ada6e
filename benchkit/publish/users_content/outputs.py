"""A cell of an executed notebook as blocks."""

import base64
from typing import Any

from benchkit.locales.language import _
from benchkit.pages.blocks.making import NOTHING, group, join
from benchkit.pages.blocks.transport import MIME_TYPE, from_text
from benchkit.pages.blocks.types import Content, Html, Image, Verbatim
from benchkit.publish.users_content.markdown import markdown_html

_NO_SLIDES = "no-slides"  # the tag of a cell that the presentation leaves out


def blocks_of_cell(cell: Any) -> Content:
    content = join(*map(blocks_of_output, cell.get("outputs", [])), between="\n")
    if cell.cell_type == "markdown":
        content = Html(markdown_html(cell.source, cell.get("attachments", {})))
    return group("no slides", content) if _NO_SLIDES in cell.metadata.get("tags", []) else content


def blocks_of_output(output: Any) -> Content:
    data = output.get("data", {})
    if MIME_TYPE in data:
        return from_text(data[MIME_TYPE])
    if "text/html" in data:  # pandas leaves the corner of a table empty, which a screen reader takes for a heading
        return Html(str(data["text/html"]).replace("<th></th>", "<td></td>"))
    if "image/svg+xml" in data:
        return Image(
            f"data:image/svg+xml;base64,{base64.b64encode(data['image/svg+xml'].encode()).decode()}", _("Figure")
        )
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return Image(f"data:{kind};base64,{data[kind].strip()}", _("Figure"))
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return Html(markdown_html(data[kind]))
    text = data.get("text/plain") or (output.get("text") if output.get("name") == "stdout" else "")
    return Verbatim(text) if text else NOTHING
