"""What every page of the site has around its content."""

import base64
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path

from font_source_sans_pro import font_directory
from markupsafe import Markup

from benchkit.locales.language import _, locale
from benchkit.pages.blocks.types import Page
from benchkit.pages.html.look import Look, asset
from benchkit.pages.html.markup import tag
from benchkit.pages.html.renderer import to_html
from benchkit.pages.public.addresses import FRONT, UP
from benchkit.pages.words import numerals, wording
from benchkit.results.view import View

_POLICY = (
    "default-src 'none'; style-src 'self' file: 'unsafe-inline'; script-src 'self' file: 'unsafe-inline'; img-src "
    "'self' file: data:"
    "; font-src 'self' file:"
)
_PAGE = Markup("""<!DOCTYPE html>
<html lang="{look.language}" style="{look.variables}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}"><link rel="icon" href="data:,"><title>{title}</title>
<link rel="stylesheet" href="{root}assets/site.css"><script defer src="{root}assets/site.js"></script>
<noscript><style>.bk.bk .bk-filters {{ display: none; }}</style></noscript>{head}
</head><body><a class="skip" href="#content">{skip}</a>
<header><div><a class="home" href="{front}">{logo}{name}</a><nav aria-label="{contents}">{links}</nav></div></header>
<main id="content" class="bk">{provisional}{body}</main>
<footer><div>{footer}</div></footer></body></html>
""")
_FONT_FILES = ("SourceSansPro-Regular.otf", "SourceSansPro-Semibold.otf", "LICENSE.txt")
_LOGO_ENDINGS = {"data:image/png": "png", "data:image/jpeg": "jpg", "data:image/svg+xml": "svg"}


@dataclass(frozen=True)
class Frame:
    view: View
    languages: list[str]  # the first has the site's own folder, and each other one a folder in it
    anchors: frozenset[str]  # of the sections that the front page has

    @property
    def folder(self) -> str:
        return self._folder_of(self.view.language)

    def _folder_of(self, language: str) -> str:
        return "" if language == self.languages[0] else f"{language}/"

    @cached_property
    def _logo(self) -> str:
        logo = self.view.about["logo"]
        return logo and f"assets/logo.{_LOGO_ENDINGS[logo.partition(';')[0]]}"

    @cached_property
    def _look(self) -> Look:
        return Look.of(self.view)

    def assets(self) -> dict[str, bytes]:
        style = str(asset("report.css")) + files(__package__).joinpath("site.css").read_text(encoding="utf-8")
        found = {"assets/site.css": style.encode(), "assets/site.js": str(asset("report.js")).encode()}
        found |= {f"assets/{name}": Path(font_directory, name).read_bytes() for name in _FONT_FILES}
        return found | ({self._logo: base64.b64decode(self.view.about["logo"].partition(",")[2])} if self._logo else {})

    def around(self, page: Page, forwards_to: str = "") -> bytes:
        about, up = self.view.about, UP * page.address.count("/")
        root, front = up + about["root"], up + FRONT
        sections = {
            "find": wording.capitalised(self.view.noun().many),
            "results": _("Results"),
            "about": _("How to read"),
        }
        sections["downloads"] = _("Downloads")
        links = [tag("a", text, href=f"{front}#{name}") for name, text in sections.items() if name in self.anchors]
        links += [self._in_language(one, root, page) for one in self.languages if one != self.view.language]
        dated = about["date"] and _("The results are dated {day}.", day=numerals.day(about["date"]))
        provisional = about["provisional_until"] and tag("p", _("These results are provisional."), cls="bk-error")
        return _PAGE.format(
            look=self._look,
            policy=_POLICY,
            title=" – ".join(dict.fromkeys([page.title, about["title"]])),
            root=root,
            front=front,
            head=forwards_to and Markup('<meta http-equiv="refresh" content="0; url={}">').format(forwards_to),
            skip=_("Skip to the content"),
            logo=self._logo and Markup('<img src="{}" alt="">').format(root + self._logo),
            name=about["title"],
            contents=_("Contents"),
            links=Markup("").join(links),
            provisional=provisional,
            body=to_html(page.content),
            footer=Markup("").join(tag("p", text) for text in (about["contact"], dated) if text),
        ).encode()

    def _in_language(self, language: str, root: str, page: Page) -> Markup:
        name = wording.capitalised(str(locale(language).language_name))
        address = root + self._folder_of(language) + page.address
        return tag("a", name, href=address, lang=language, hreflang=language, cls="language")
