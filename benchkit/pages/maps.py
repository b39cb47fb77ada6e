"""What a map can show, and whose shapes a reader may see coloured."""

from collections.abc import Callable
from dataclasses import replace

from benchkit.charts import theme
from benchkit.charts.figure import Figure
from benchkit.charts.map import Paint, classes, unit_map
from benchkit.conventions.names import ALL, DIRECT, GRAVITY, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages import standardised
from benchkit.pages.blocks.making import NOTHING, details, figure, heading, join, note, on_screen, section
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.featured import featured
from benchkit.pages.survival import INDICES
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.view import Indicator, View

VERDICT, RESULT = "verdict", "result"
_MOST_INDICATORS = 2  # in a report, beside those that are about areas by their nature
_SYMBOLS = dict.fromkeys(("alarm", "alert"), "triangle-down") | dict.fromkeys(("good", "excellent"), "triangle-up")


def measures(view: View, indicator: Indicator) -> dict[str, str]:
    """What the map can show of an indicator, with the title of each."""
    if not view.about.get("map"):
        return {}
    words, level = phrasing(indicator), view.about["map"]["level"]
    found = {VERDICT: _("Verdicts")}
    if view.unit and level != view.level:  # of the units inside it, a reader has only those
        return found
    if standardised.rate_of(view, indicator, "all", ALL):
        found[DIRECT] = standardised.title(indicator)
    found[RESULT] = _("{result}, unadjusted", result=words.meaning if indicator.scale.followed else words.result_name)
    if view.rows("indices", indicator=indicator.id, level=level, period=ALL):
        found |= {index: f"{index}: {_(meaning)}" for index, meaning in INDICES.items()}
    return found


def map_of(view: View, indicator: Indicator, measure: str = VERDICT) -> Figure | None:
    if not (title := measures(view, indicator).get(measure)):
        return None
    stored = view.about["map"]
    paints, units = _verdicts(view, indicator) if measure == VERDICT else _figures(view, indicator, measure)
    if not units:
        return None
    blank = Paint(theme.BLANK, _("others, not shown") if view.unit else _("no result to show"))
    if not view.unit:  # one whose figure is hidden still has its name, and its page
        known = (row.unit for row in view.rows("units", level=stored["level"]))
        units = {name: (blank, f"{name}: {blank.meaning}") for name in known} | units
    drawn = unit_map(stored, [*paints, blank], units, title)
    if view.unit:  # a click on a name would lead to no report of this reader's
        drawn = replace(drawn, shared=[replace(marks, units=()) for marks in drawn.shared])
    return replace(drawn, subject=indicator.label, level=stored["level"])


def _verdicts(view: View, indicator: Indicator) -> tuple[list[Paint], dict[str, tuple[Paint, str]]]:
    level = view.about["map"]["level"]
    table = "member_results" if view.unit and level != view.level else "results"
    paints = {
        name: Paint(
            theme.AREAS[name], wording.verdict_name(view, name), _SYMBOLS.get(name, "diamond" * (name == "unusual"))
        )
        for name in GRAVITY
    }
    rows = view.rows(table, indicator=indicator.id, level=level)
    units = {row.unit: (paints[row.verdict], f"{row.unit}: {paints[row.verdict].meaning}") for row in rows}
    order = ("alarm", "alert", "in_range", "good", "excellent", "unusual", NOT_ASSESSED)
    return [paints[name] for name in order], units


def _figures(view: View, indicator: Indicator, measure: str) -> tuple[list[Paint], dict[str, tuple[Paint, str]]]:
    level = view.about["map"]["level"]
    results = view.rows("results", indicator=indicator.id, level=level)
    shown: Callable[[float], str] = phrasing(indicator).shown
    if measure == RESULT:
        values = {row.unit: row.result for row in results}
    elif measure == DIRECT:
        values = {
            row.unit: row.estimate for row in view.rows("estimates", indicator=indicator.id, level=level, method=DIRECT)
        }
    else:
        rows = view.rows("indices", indicator=indicator.id, level=level, period=ALL, index=measure)
        values, shown = {row.unit: row.estimate for row in rows}, lambda value: numerals.number(value, 2)
    on_the_map = {one["unit"] for one in view.about["map"]["shapes"]}
    values = {unit: value for unit, value in values.items() if numerals.known(value) and unit in on_the_map}
    weak = {row.unit for row in results if measure == DIRECT and standardised.is_unreliable(row.observed)}
    tips = {unit: f"{unit}: {shown(value)}" for unit, value in values.items()}
    unreliable = Paint(theme.AREAS[NOT_ASSESSED], standardised.unreliable(), "circle")
    units = {unit: (unreliable, f"{tips[unit]} ({unreliable.meaning})") for unit in values if unit in weak}
    if not (firm := {unit: value for unit, value in values.items() if unit not in weak}):
        return [unreliable], units
    bands = classes(list(firm.values()), shown, numerals.interval)
    if view.unit:
        bands = [(firm[view.unit], Paint(theme.RAMP[2], tips[view.unit]))]
    for unit, value in firm.items():
        units[unit] = next(paint for lower, paint in reversed(bands) if value >= lower - 1e-9 * abs(lower)), tips[unit]
    return [*(paint for _lower, paint in bands), unreliable], units


def one_map(view: View, indicator: Indicator, measure: str) -> Content:
    if not view.about.get("map"):
        return NOTHING
    drawn = figure(map_of(view, indicator, measure)) or note(_("There is nothing to draw."))
    return join(heading(4, indicator.label), drawn, without_a_shape(view))


def without_a_shape(view: View) -> Content:
    stored = view.about["map"]
    drawn = {one["unit"] for one in stored["shapes"]}
    lacking = [row.unit for row in view.rows("units", level=stored["level"]) if row.unit not in drawn]
    return note(lacking and _("The map has no shape for: {names}.", names=", ".join(lacking)))


def of_indicator(view: View, indicator: Indicator, finish: Callable[[Figure], Figure] = lambda one: one) -> Content:
    """The verdicts; and the figures that are made for comparing areas."""

    def drawn(measure: str) -> Content:
        one = map_of(view, indicator, measure)
        return figure(one and finish(one))

    offered = measures(view, indicator)
    wanted = [VERDICT, DIRECT, *[RESULT] * indicator.scale.relative]
    if view.unit:  # one coloured shape says it once
        return drawn(VERDICT)
    indices = [drawn(index) for index in INDICES if index in offered]
    return join(
        *map(drawn, wanted),
        *indices[-1:],
        on_screen(details(_("The other indices"), *indices[:-1]), printed=view.prints_all),
    )


def in_a_report(view: View) -> Content:
    """The indicators that come first, and those about areas."""
    if not view.about.get("map"):
        return NOTHING
    of_areas = [one for one in view.main_indicators if one.scale.relative or len(measures(view, one)) > 2]
    chosen = [*of_areas, *(featured(view) or view.main_indicators)[:_MOST_INDICATORS]]
    chosen = list({one.id: one for one in chosen}.values())[: 1 if view.unit else 2 * _MOST_INDICATORS]
    maps = [section(one.label, of_indicator(view, one), level=3) for one in chosen]
    units = view.noun(view.about["map"]["level"]).many
    return section(_("Map of the {units}", units=units), *maps, any(maps) and without_a_shape(view))
