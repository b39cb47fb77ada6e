"""How a report looks and behaves: its style sheet, its script, and the registry's colour and language."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from markupsafe import Markup

from benchkit.charts import theme
from benchkit.locales.language import ENGLISH, speaking
from benchkit.locales.nouns import Noun
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag

if TYPE_CHECKING:
    from benchkit.results.view import View

STATIC = "BENCHKIT_STATIC"  # set where no widget state may reach the notebook
AS_BLOCKS = "blocks"  # its value in the kernels of a batch, whose outputs are rendered outside them
_NAVY = "#12344d"
_LEAST_CONTRAST = 5.0  # with white; WCAG asks for 4.5, and some backgrounds are a little grey


@cache
def asset(name: str) -> Markup:
    return Markup(files("benchkit.pages.html").joinpath(name).read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Look:
    language: str = ENGLISH
    colour: str = _NAVY
    patient: Noun | None = None

    @classmethod
    def of(cls, view: "View") -> "Look":
        return cls(view.language, view.about["colour"] or _NAVY, view.patient_noun)

    def speaking(self) -> AbstractContextManager[None]:
        return speaking(self.language, self.patient)

    @property
    def text_colour(self) -> str:
        """The colour, darkened until it can be read."""
        channels = [int(self.colour[i : i + 2], 16) / 255 for i in (1, 3, 5)]
        while 1.05 / (_luminance(channels) + 0.05) < _LEAST_CONTRAST:
            channels = [0.97 * value for value in channels]
        return "#" + "".join(f"{round(255 * value):02x}" for value in channels)

    @property
    def variables(self) -> str:
        return f"--bk-colour:{self.colour};--bk-heading:{self.text_colour}"


def _luminance(channels: list[float]) -> float:
    red, green, blue = (value / 12.92 if value <= 0.04045 else ((value + 0.055) / 1.055) ** 2.4 for value in channels)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


@cache
def _dark_theme() -> Markup:
    """For JupyterLab's. A chart's colours stand in its attributes, whether Vega drew it or we did."""
    charts = "".join(
        f'[fill="{light}"]{{fill:{dark}}}[stroke="{light}"]{{stroke:{dark}}}'
        f'[style="color:{light}"]{{color:{dark}!important}}'
        for light, dark in theme.ON_DARK.items()
    )
    return asset("dark.css") + Markup(f'[data-jp-theme-light="false"] .bk{{{charts}}}')


def styled(content: Content, look: Look | None = None) -> str:
    """As the output of a cell."""
    look = look or Look()
    block = tag("div", content, cls="bk", lang=look.language, style=look.variables)
    return str(tag("style", asset("report.css"), _dark_theme(), cls="bk-style") + block) if content else ""
