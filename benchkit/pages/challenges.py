"""Why a flag stood. One that fell has no verdict, and that has its own reason."""

from babel.lists import format_list

from benchkit.conventions.names import FLAGS
from benchkit.locales.language import N_, _, current, locale
from benchkit.pages.blocks.making import NOTHING, VERDICTS, table
from benchkit.pages.blocks.types import Content
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_OUTCOMES = {"stood": N_("It stood"), "weakened": N_("It became milder"), "fell": N_("It fell")}


def why_it_stands(view: View, row: ResultRow) -> str:
    if row.verdict not in FLAGS or not view.about["analysis"]["challenges"]:
        return ""
    tried = view.own("challenges", indicator=row.indicator)
    weakening = [one for one in tried if one.outcome == "weakened"]
    conditions = format_list(list(dict.fromkeys(one.condition for one in weakening or tried)), locale=locale(current()))
    if weakening:
        return _("The flag is the milder one, because the difference is less clear {condition}.", condition=conditions)
    if tried:
        return _("The flag stands, because the difference remains {condition}.", condition=conditions)
    return _("The flag stands: we found nothing in the records or the risk model that would explain it.")


def what_was_tried(view: View, indicator: Indicator) -> Content:
    """For the statistician."""
    rows = [
        [_(VERDICTS[one.flag]), one.condition, _(_OUTCOMES[one.outcome])]
        for one in (view.own("challenges", indicator=indicator.id) if view.unit else [])
    ]
    return table([_("Flag"), _("Tested again"), _("Result")], rows, "lll") if rows else NOTHING
