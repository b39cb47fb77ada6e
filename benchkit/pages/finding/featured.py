"""Which indicators a report puts first, and which of them it prints."""

from benchkit.pages.finding.overall import findings_of
from benchkit.results.view import Indicator, View

_MOST_PRINTED = 7  # which keeps the PDF short for a unit with very many flags
_MOST_PRINTED_OF_SEVERAL = 6  # for the analyst, and for a unit whose report also lists those inside it
_ALL_FEATURED_UP_TO = 3


def featured(view: View) -> list[Indicator]:
    """Those with a flag, a new signal, or an alarm in a unit inside the reader's: the worse and the strongest first."""
    if view.unit is None:
        return _with_most_alarms(view)
    if len(view.main_indicators) <= _ALL_FEATURED_UP_TO:
        return view.main_indicators
    found = []
    for position, finding in enumerate(findings_of(view)):
        has_alarm_inside = any(row.verdict == "alarm" for row in finding.members_to_look_at)
        if finding.is_worse or has_alarm_inside or finding.is_better:
            found.append(
                (not finding.is_worse, not has_alarm_inside, not finding.signals, finding.strength, position, finding)
            )
    return [entry[-1].indicator for entry in sorted(found)]


def _with_most_alarms(view: View) -> list[Indicator]:
    if len(view.main_indicators) <= _MOST_PRINTED_OF_SEVERAL:
        return view.main_indicators
    alarms = {one.id: view.verdict_counts(one)["alarm"] for one in view.main_indicators}
    return sorted((one for one in view.main_indicators if alarms[one.id]), key=lambda one: -alarms[one.id])


def opened(view: View) -> list[Indicator]:
    return featured(view)[
        : _MOST_PRINTED if view.unit and not view.levels[view.level].contains else _MOST_PRINTED_OF_SEVERAL
    ]


def printed(view: View) -> list[Indicator]:
    return view.main_indicators if view.prints_all else opened(view)
