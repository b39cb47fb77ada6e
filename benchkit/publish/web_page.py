"""An executed notebook as one self-contained HTML file."""

import base64
import re
from html import unescape
from typing import Any

from markdown_it import MarkdownIt
from markupsafe import Markup, escape

from benchkit.locales.language import _
from benchkit.pages.html.look import Look, asset
from benchkit.pages.html.markup import NOTHING, tag

_MARKDOWN = MarkdownIt("commonmark").enable("table")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; font-src data:"
_PAGE = Markup("""<!DOCTYPE html>
<html lang="{look.language}" style="{look.variables}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}"><link rel="icon" href="data:,"><title>{title}</title>
<style>{style}
body {{ margin: 0; display: flex; justify-content: center; gap: 40px; padding: 0 20px; background: #fff; }}
main {{ flex: 0 1 1040px; min-width: 0; padding: 36px 0 64px; }}
nav.bk {{ flex: 0 0 190px; position: sticky; top: 0; align-self: flex-start; padding: 44px 0 16px; }}
nav.bk {{ max-height: 100vh; box-sizing: border-box; overflow-y: auto; }}
nav.bk.bk a {{ display: block; padding: 4px 0; font-size: 13px; color: #5b6875; text-decoration: none; }}
nav.bk.bk a:is(:hover, :focus) {{ color: #0068a3; text-decoration: underline; }}
pre {{ overflow-x: auto; }} main img {{ max-width: 100%; }}
@media (max-width: 1000px) {{
  body {{ display: block; padding: 0 14px; }} main {{ padding-top: 16px; }}
  nav.bk {{ display: flex; gap: 16px; overflow-x: auto; white-space: nowrap; padding: 6px 0; z-index: 1; }}
  nav.bk {{ border-bottom: 1px solid #d5dbe1; }} main [id] {{ scroll-margin-top: 56px !important; }}
}}
@media print {{ nav.bk {{ display: none; }} body {{ display: block; }} * {{ print-color-adjust: exact; }} }}
</style></head><body>{navigation}<main class="bk">{body}</main>{script}</body></html>
""")


def body_of(notebook: Any) -> str:
    """The text cells and the outputs. The PDF is made from this too, so a section is in both or in neither."""
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            html = _MARKDOWN.render(cell.source)
            for name, data in cell.get("attachments", {}).items():
                html = html.replace(f"attachment:{name}", "data:{};base64,{}".format(*next(iter(data.items()))))
            parts.append(html)
        parts += [output_html(output) for output in cell.get("outputs", [])]
    return re.sub(r'<style class="bk-style">.*?</style>', "", "\n".join(parts), flags=re.S)


def output_html(output: Any) -> str:
    data = output.get("data", {})
    if "text/html" in data:  # pandas leaves the corner of a table empty, which a screen reader takes for a heading
        return str(data["text/html"]).replace("<th></th>", "<td></td>")
    if "image/svg+xml" in data:
        return (
            '<img alt="Chart" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(data["image/svg+xml"].encode()).decode()}">'
        )
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return f'<img alt="Figure" src="data:{kind};base64,{data[kind].strip()}">'
    if "text/markdown" in data:
        return str(_MARKDOWN.render(data["text/markdown"]))
    text = data.get("text/plain") or (output.get("text") if output.get("name") == "stdout" else "")
    return f"<pre>{escape(text)}</pre>" if text else ""


def page(title: str, body: Markup, look: Look, navigation: Markup = NOTHING, script: Markup = NOTHING) -> Markup:
    style = asset("report.css")
    return _PAGE.format(
        policy=_POLICY, title=title, style=style, look=look, navigation=navigation, body=body, script=script
    )


def web_page(body: str, title: str, look: Look) -> bytes:
    links: list[Markup] = []

    def linked(heading: re.Match[str]) -> str:
        name = f"section-{len(links) + 1}"
        links.append(tag("a", unescape(re.sub(r"<[^>]*>", "", heading[1])), href=f"#{name}"))
        return f'<h2 id="{name}">{heading[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", linked, body, flags=re.S)
    navigation = tag("nav", *links, cls="bk", aria_label=_("Contents"))
    return page(title, Markup(body), look, navigation, tag("script", asset("report.js"))).encode()
