"""A widget over some HTML, with a dropdown for each choice: live where there is a kernel, and otherwise static."""

import logging
import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import ipywidgets
from markupsafe import Markup
from traitlets import TraitError, TraitType, observe

from benchkit.conventions.names import as_named
from benchkit.errors import BenchkitError, InputError
from benchkit.pages.blocks.making import drawing, error_box
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import STATIC, styled
from benchkit.pages.html.renderer import to_html
from benchkit.widgets.showing import Pictured

if TYPE_CHECKING:
    import altair as alt

_log = logging.getLogger("benchkit")


class ChoiceError(InputError, TraitError):
    """A value that a component's trait cannot take."""


class NothingToDraw(InputError, AttributeError):
    """A component was asked for its chart, and shows none."""


class NameOrNone(TraitType[str | None, str | int | None]):
    """The name of a unit or a period, also as the number that it is in the file.

    A trait that allows None does not show it to validators, and here None stands for everyone's results.
    """

    info_text = "a name, or None"

    def validate(self, obj: Any, value: object) -> str | None:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return as_named(value, obj._names_for(self.name))
        return value if value is None or isinstance(value, str) else self.error(obj, value)


class Choice(NamedTuple):
    """A dropdown for one trait. It is hidden while there is nothing to choose."""

    description: str
    options: dict[Any, str]  # labels by value; "" stands for None
    value: Any


def in_words(draw: Callable[[], Content], *, of_user_input: bool = False) -> Content:
    """What is drawn, or why nothing is: an exception in a callback would never reach the reader."""
    try:
        return draw()
    except (BenchkitError, OSError) as error:
        _log.log(logging.INFO if of_user_input else logging.ERROR, "This could not be shown:", exc_info=True)
        return error_box(str(error), is_alert=True)
    except Exception as error:
        _log.exception("This could not be drawn:")
        return error_box(f"Something went wrong: {type(error).__name__}: {error}", is_alert=True)


class Panel(Pictured, ipywidgets.VBox):
    """A widget over some HTML. Where widgets are not live, as in an export, that HTML is shown."""

    selected = NameOrNone(None, help="The unit whose point or name was last clicked.")

    _live = False
    _settled = False  # while false, traits can change without anything being drawn
    _routed = False
    _still: Content | None = None  # the picture of what is on screen, once it has been asked for

    def __init__(self) -> None:
        self._live = not os.environ.get(STATIC)
        super().__init__()
        if self._live:
            from benchkit.widgets.bridge import Bridge

            self.add_class("bk-panel")
            self._bridge = Bridge(self, lambda unit: self.set_trait("selected", unit), routed=self._routed)
            self._body, self._dropdowns = ipywidgets.HTML(), dict[str, ipywidgets.Dropdown]()
            with self._look.speaking():
                self._dropdowns = {name: self._dropdown(name) for name in self._choices()}
                self.children = [*self._lay_out(), self._bridge]
            self._draw()
        self._settled = True

    def open(self) -> None:
        if self._live:
            super().open()

    @property
    def model_id(self) -> str:
        """A layout asks for it, also of a panel that is not live."""
        return str(super().model_id) if self._live else f"static-{id(self)}"

    def html(self) -> Markup:
        """All of it as HTML, as in an export."""
        return to_html(self._exported())

    def _exported(self) -> Content:
        with self._look.speaking(), drawing(selected=self._marked):
            return self._captioned(self._whole)

    @property
    def charts(self) -> list["alt.LayerChart"]:
        """All that it now shows as Altair charts, to change or save. Each has its title and its key."""
        from benchkit.charts.standalone import whole_chart

        with self._look.speaking(), drawing(selected=self._marked) as drawn:
            self._captioned(self._on_screen)
            return [whole_chart(one, one.subject or self._subject or one.title, self._whose) for one in drawn.figures]

    @property
    def chart(self) -> "alt.LayerChart":
        """The first of its `charts`."""
        if not (charts := self.charts):
            raise NothingToDraw(f"There is nothing to draw for '{self._subject or type(self).__name__}'.")
        return charts[0]

    @property
    def _subject(self) -> str:
        """The title of its charts, if they are of one indicator."""
        return ""

    @property
    def _whose(self) -> str:
        """The name of the unit that it shows."""
        return ""

    @property
    def _marked(self) -> str | None:
        """The selected unit, if this reader may see its name."""
        return self.selected

    @observe("selected")
    def _mark(self, _change: object) -> None:
        self._refresh()

    def _captioned(self, draw: Callable[[], Content]) -> Content:
        """What `draw` gives, with whom it is about."""
        return draw()

    def _names_for(self, trait: str) -> list[str]:
        """Those that a number given to this trait may stand for."""
        return []

    def _whole(self) -> Content:
        raise NotImplementedError

    def _current(self) -> Content:
        """What the traits now select."""
        return self._whole()

    def _on_screen(self) -> Content:
        """The same, with what is folded away."""
        return self._current()

    def _choices(self) -> dict[str, Choice]:
        """By trait."""
        return {}

    def _lay_out(self) -> list[ipywidgets.Widget]:
        return [self._controls(*self._dropdowns), self._body] if self._dropdowns else [self._body]

    def _controls(self, *traits: str) -> ipywidgets.HBox:
        row = ipywidgets.HBox([self._dropdowns[name] for name in traits if name in self._dropdowns])
        return row.add_class("bk-controls")

    def _dropdown(self, trait: str) -> ipywidgets.Dropdown:
        control = ipywidgets.Dropdown(style={"description_width": "initial"})
        control.observe(lambda change: self._settled and self.set_trait(trait, change["new"] or None), "value")
        return control

    @contextmanager
    def _unsettled(self) -> Iterator[None]:
        before, self._settled = self._settled, False
        try:
            yield
        finally:
            self._settled = before

    def _draw(self) -> None:
        with self._look.speaking(), self._unsettled(), drawing(live=True, selected=self._marked):
            for name, choice in self._choices().items():
                control, options = self._dropdowns[name], [(label, key) for key, label in choice.options.items()]
                if list(control.options) != options:
                    control.options = options
                control.description, control.value = choice.description, choice.value
                control.layout.display = "" if len(options) > 1 else "none"
            self._fill()
        self._still = None
        for picture in self._pictures.values():
            if picture.widget.comm:
                self._bridge.send({"picture": picture.update()})

    def _as_on_screen(self) -> Content:
        if self._still is None:
            with self._look.speaking(), drawing(selected=self._marked):
                self._still = in_words(lambda: self._captioned(self._on_screen))
        return self._still

    def _fill(self) -> None:
        self._body.value = styled(in_words(lambda: self._captioned(self._current)), self._look)

    def _refresh(self) -> None:
        if self._live and self._settled:
            self._draw()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        live = super()._repr_mimebundle_(**options) if self._live else {}
        shown = self._body.value if self._live else styled(self._exported(), self._look)
        return {**live, "text/html": shown, "text/plain": type(self).__name__}
