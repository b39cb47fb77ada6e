"""What the analyst must act on: who needs a call, which data are poor, and which indicators tell little."""

from collections import Counter, defaultdict

from benchkit.conventions.names import BETTER, POOLED
from benchkit.locales.language import _, ngettext
from benchkit.pages import audit, data_flags, monitoring, paper
from benchkit.pages.analyst.overview import repeats
from benchkit.pages.blocks.making import (
    bullets,
    facts,
    group,
    join,
    note,
    paragraph,
    section,
    small,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import TO_LOOK_AT
from benchkit.pages.words import numerals, wording
from benchkit.results.repeated_alerts import RepeatedAlerts
from benchkit.results.view import View

_MOST_CALLS, _MOST_DATA_FLAGS, _MOST_INDICATORS = 6, 5, 6
_MOST_NAMED = 3
_MOSTLY_CHANCE = 0.2  # the reliability


def findings(view: View) -> Content:
    poor = data_flags.of_all_units(view, _("Whose data are poor"), _MOST_DATA_FLAGS)
    summary = group("summary", section(_("Findings"), _in_brief(view)))
    follow_up = audit.since_the_preview(view), audit.all_follow_up(view)
    return join(summary, _calls(view), *follow_up, audit.all_ascertainment(view), poor, _blunt_indicators(view))


def _in_brief(view: View) -> Content:
    """Each unit counts once, under its gravest verdict."""
    verdicts: dict[str, set[str]] = {row.unit: set() for row in view.rows("units", level=view.level)}
    for indicator in view.main_indicators:
        for row in view.rows("results", level=view.level, indicator=indicator.id):
            verdicts.get(row.unit, set()).add(row.verdict)
    classes = {
        _("with an alarm"): {"alarm"},
        _("with no alarm, but another flag to look at"): set(TO_LOOK_AT),
        _("with no flag for the worse"): {"in_range", *BETTER},
    }
    labels = [*classes, _("not assessed")]
    counts = Counter(next((name for name in classes if classes[name] & own), labels[-1]) for own in verdicts.values())
    alarms = {one.id: view.verdict_counts(one)["alarm"] for one in view.main_indicators}
    most = [
        f"{view.indicators[name].label} ({numerals.whole(number)})"
        for name, number in Counter(alarms).most_common(_MOST_NAMED)
        if number
    ]
    return join(
        facts((numerals.whole(counts[label]), label) for label in labels),
        paragraph(
            _(
                "Each of the {number} {units} counts once here.",
                number=numerals.whole(len(verdicts)),
                units=wording.units(view),
            ),
            most and _("The most alarms are on: {indicators}.", indicators="; ".join(most)),
        ),
        *(_alarms_at(view, level) for level in view.levels if level != view.level),
        note(_("A flag is a reason to look at the data and the cases, not a judgement of care.")),
    )


def _alarms_at(view: View, level: str) -> Content:
    """The overview compares one level, and must not be silent about the others."""
    main = {indicator.id for indicator in view.main_indicators}
    rows = view.rows("results", level=level, verdict="alarm")
    names = dict.fromkeys(row.unit for row in rows if row.indicator in main and row.unit != POOLED)
    title = f"{wording.capitalised(view.noun(level).many)} {_('with an alarm')}"
    return paragraph(names and _("{name}: {value}", name=title, value=", ".join(names)) + ".")


def _reasons(view: View, repeated: RepeatedAlerts) -> dict[str, dict[str, list[Content]]]:
    """By unit and indicator."""
    found: dict[str, dict[str, list[Content]]] = defaultdict(lambda: defaultdict(list))
    signals = view.rows("signals", level=view.level, signal="worse", new=1)
    for row in {(row.unit, row.indicator): row for row in signals}.values():
        found[row.unit][row.indicator].append(join(monitoring.signal_badge(row), " ", small(numerals.month(row.month))))
    for row in sorted(view.rows("results", level=view.level, verdict="alarm"), key=lambda row: row.p_value):
        found[row.unit][row.indicator].append(data_flags.verdict_badge(view, row))
    for row in repeated.rows.itertuples():
        why = found[row.unit][row.indicator]
        overall = view.rows("results", level=view.level, unit=row.unit, indicator=row.indicator)[0]
        if overall.verdict != "alarm":
            why.append(data_flags.verdict_badge(view, overall))
        why.append(small(_("worse in {times} of {all} periods", times=row.times, all=row.out_of)))
    main = {indicator.id for indicator in view.main_indicators}
    of_main = {unit: {name: why for name, why in own.items() if name in main} for unit, own in found.items()}
    return {unit: own for unit, own in of_main.items() if own and unit != POOLED}


def _calls(view: View) -> Content:
    repeated = repeats(view)
    by_weight = sorted(_reasons(view, repeated).items(), key=lambda pair: -sum(map(len, pair[1].values())))
    first, rest = _call_rows(view, by_weight[:_MOST_CALLS]), _call_rows(view, by_weight[_MOST_CALLS:])
    head = [wording.unit_title(view), _("Indicator"), _("Why")]
    tests = sum(view.verdict_counts(one).total() for one in view.main_indicators if one.better != "neither")
    expected = tests * (1 - view.about["analysis"]["alarm_level"]) / 2
    by_chance = _("Chance alone would give at most about {number} of these alarms.", number=numerals.number(expected))
    if expected < 0.1:
        by_chance = _("Chance alone would seldom give even one such alarm.")
    named_by_chance = not repeated.rows.empty and _(
        "Chance alone would list at most about {number} for repeated alerts.",
        number=numerals.number(repeated.by_chance, 1),
    )
    return section(
        _("Who needs a call"),
        table(head, first, "lll") or paragraph(_("Nobody has an alarm, a new signal or repeated alerts.")),
        paper.the_others(view, table(head, rest, "lll"), len(by_weight) - _MOST_CALLS),
        first and note(by_chance, named_by_chance),
        level=3,
    )


def _call_rows(view: View, units: list[tuple[str, dict[str, list[Content]]]]) -> list[list[object]]:
    return [
        [
            "" if i else strong(wording.unit_link(view, unit, name)),
            wording.link(view.indicators[name]),
            join(*why, between=" "),
        ]
        for unit, own in units
        for i, (name, why) in enumerate(own.items())
    ]


def _blunt_indicators(view: View) -> Content:
    """Those for which nobody could be assessed have no reliability at all."""
    blunt = [one for one in view.main_indicators if not view.statistic(one, "reliability") >= _MOSTLY_CHANCE]
    said = _("Every indicator shows real differences.")
    if blunt:
        said = ngettext(
            "On {n} indicator, the differences are almost all chance (reliability under 0.2), so it cannot rank "
            "anyone.",
            "On {n} indicators, the differences are almost all chance (reliability under 0.2), so they cannot rank "
            "anyone.",
            len(blunt),
        )
    items = [wording.link(one) for one in sorted(blunt, key=lambda one: -one.n)]
    return section(
        _("Indicators that cannot discriminate"),
        paragraph(said),
        bullets(items[:_MOST_INDICATORS]),
        paper.the_others(view, bullets(items[_MOST_INDICATORS:]), len(items) - _MOST_INDICATORS),
        level=3,
    )
