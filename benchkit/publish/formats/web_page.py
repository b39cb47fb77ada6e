"""A report as one self-contained HTML file."""

import re
from html import unescape

from markupsafe import Markup

from benchkit.locales.language import _
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look, asset
from benchkit.pages.html.markup import tag
from benchkit.pages.html.renderer import to_html
from benchkit.publish.formats.document import Document, File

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
@media screen and (max-width: 1000px) {{
  body {{ display: block; padding: 0 14px; }} main {{ padding-top: 16px; }}
  nav.bk {{ display: flex; flex-wrap: wrap; gap: 0 16px; position: static; max-height: none; padding: 6px 0; }}
  nav.bk {{ border-bottom: 1px solid #d5dbe1; }}
}}
@media print {{ nav.bk {{ display: none; }} body {{ display: block; }} main {{ padding: 0; }} }}
@media print {{ * {{ print-color-adjust: exact; }} }}
</style></head><body>{navigation}<main class="bk">{body}</main>{script}</body></html>
""")


def page(title: str, body: Content, look: Look, navigation: Content = "", script: Content = "") -> Markup:
    style = asset("report.css")
    return _PAGE.format(
        policy=_POLICY,
        title=title,
        style=style,
        look=look,
        navigation=to_html(navigation),
        body=to_html(body),
        script=to_html(script),
    )


def write(document: Document) -> File:
    links: list[Markup] = []

    def linked(heading: re.Match[str]) -> str:
        name = f"section-{len(links) + 1}"
        links.append(tag("a", unescape(re.sub(r"<[^>]*>", "", heading[1])), href=f"#{name}"))
        return f'<h2 id="{name}">{heading[1]}</h2>'

    # On the HTML, since a user's own has headings too.
    body = re.sub(r"<h2>(.*?)</h2>", linked, str(to_html(document.blocks)), flags=re.S)
    navigation = tag("nav", *links, cls="bk", aria_label=_("Contents"))
    script = tag("script", asset("report.js"))
    return File(page(document.title, Markup(body), document.look, navigation, script).encode())
