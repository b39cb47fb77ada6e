"""Whose report this is, what to look at, and the scorecard."""

from collections import Counter

import numpy as np
from markupsafe import Markup

from benchkit.charts import theme
from benchkit.errors import plural
from benchkit.names import ALL, BETTER, FLAGS, NOT_ASSESSED, WORSE
from benchkit.pages import changes, data_flags, monitoring, numerals, wording
from benchkit.pages.data_flags import verdict_badge
from benchkit.pages.markup import NOTHING, TableRow, bullets, facts, join, note, paragraph, section, small, table, tag
from benchkit.pages.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_MOST_HIGHLIGHTS = 5


def masthead(view: View) -> Markup:
    about = view.about
    logo = Markup('<img class="bk-logo" alt="Logo" src="{}">').format(about["logo"]) if about["logo"] else NOTHING
    return join(logo, tag("p", about["title"], cls="bk-kicker"), tag("h1", wording.reader(view)))


def header(view: View) -> Markup:
    about, noun = view.about, wording.noun(view)
    everyone = view.everyone("units")[0].n
    figures = (
        [(numerals.unless_hidden(view.own("units")[0].n), f"of your {wording.counted(view)}")] if view.unit else []
    )
    figures += [(f"{everyone:,.0f}", f"{wording.counted(view)} in all"), (f"{about['units']:,}", f"{noun}s compared")]
    indicators = len(view.main_indicators)
    figures.append((f"{indicators:,}", "indicator" if indicators == 1 else "indicators"))
    if about["periods"]:
        figures.append((wording.period(view), "period"))
    private = (
        f"Confidential report for this {noun}." if view.unit else "For the registry only: it names every hospital."
    )
    return join(tag("header", masthead(view), note(private, about["contact"])), facts(figures))


def highlights(view: View) -> Markup:
    rows = [(indicator, row) for indicator in view.main_indicators if (row := view.result(indicator))]
    judged = sorted((pair for pair in rows if pair[1].verdict != NOT_ASSESSED), key=lambda pair: strength(pair[1]))
    if not judged:
        reason = Counter(row.reason for _, row in rows if row.n).most_common(1)
        return section(
            "No verdicts this time",
            paragraph("None of your results could be compared fairly.", reason and reason[0][0]),
            paragraph("That says nothing about your care, good or bad. Your own counts are in the scorecard."),
            data_flags.of_unit(view),
            level=3,
        )

    def column(title: str, verdicts: tuple[str, ...], otherwise: str) -> Markup:
        chosen = [pair for pair in judged if pair[1].verdict in verdicts]
        items = [
            join(
                verdict_badge(view, row),
                " ",
                tag("b", tag("a", indicator.label, href=f"#{wording.anchor(indicator)}")),
                Markup("<br>"),
                join(phrasing(indicator).counts(row, wording.noun(view)), phrasing(indicator).timing(row), between=" "),
                view.overdispersed(indicator) and " †",
            )
            for indicator, row in chosen[:_MOST_HIGHLIGHTS]
        ]
        more = len(chosen) > len(items) and note(f"And {len(chosen) - len(items)} more in the scorecard.")
        return tag("div", tag("h3", title), bullets(items, "bk-plain") or paragraph(otherwise), more)

    columns = (
        column("To look at first", (*WORSE, "unusual"), "No result is worse than chance can explain."),
        column("What goes well", BETTER, "No result is better than chance can explain."),
    )
    in_range = sum(row.verdict == "in_range" for _, row in judged)
    by_chance = len(judged) * (1 - view.about["analysis"]["alert_level"]) / 2
    closing = note(
        _tally(len(rows), in_range, len(rows) - len(judged)),
        by_chance >= 0.5
        and (
            f"With so many, an average {wording.noun(view)} gets about {plural(round(by_chance + 0.01), 'alert')} "
            "by chance alone."
        ),
        "A flag is a reason to look at your data and cases, not a judgement of care.",
        in_range and "“In range” with few patients is not reassurance.",
    )
    met = {indicator.label: _meets_target(indicator, row) for indicator, row in judged}
    targets = (
        f"{title} {'; '.join(labels)}."
        for title, side in (("Targets met:", True), ("Targets not met:", False))
        if (labels := [label for label, meets in met.items() if meets is side])
    )
    marked = any(view.overdispersed(indicator) for indicator, row in judged if row.verdict in FLAGS)
    spread = marked and note(
        f"† {wording.noun(view).capitalize()}s differ far more here than chance explains, so flags are common.",
        "They may reflect coding or unrecorded case mix.",
    )
    signals = [
        join(monitoring.signal_badge(row), wording.link(one), monitoring.signal_sentence(row), between=" ")
        for one in view.main_indicators
        for row in monitoring.new_signals(view, one)[:1]
    ]
    news = bullets(signals, "bk-plain"), tag("div", *columns, cls="bk-columns")
    return join(*news, spread, paragraph(*targets), closing, changes.of_unit(view), data_flags.of_unit(view))


def strength(row: ResultRow) -> float:
    """The p-value, or where that is hidden a stand-in that keeps the grave flags first."""
    if numerals.known(row.p_value):
        return row.p_value
    return 0.002 if row.verdict in ("alarm", "excellent") else 0.05


def _tally(indicators: int, in_range: int, unassessed: int) -> str:
    if indicators == 1:
        return ""
    opening = f"Of {indicators} indicators, {in_range} {'is' if in_range == 1 else 'are'} in range"
    return f"{opening} and {unassessed} not assessed." if unassessed else f"{opening}."


def scorecard(view: View) -> Markup:
    if view.unit is None:
        return _national_scorecard(view)
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        if row := view.result(indicator):
            label = tag("a", indicator.label, href=f"#{wording.anchor(indicator)}")
            rows.append(
                [
                    label,
                    numerals.unless_hidden(row.n),
                    *results(indicator, row),
                    _strip(view, indicator, row),
                    _target(indicator, row),
                    verdict_badge(view, row),
                ]
            )
    strips = view.tables["funnel"]["position"].notna().any()
    targets = any(indicator.target is not None for indicator in view.main_indicators)
    head = [
        "Indicator",
        wording.counted(view).capitalize(),
        "You",
        "Expected",
        "Among peers" if strips else "",
        "Target" if targets else "",
        "Verdict",
    ]
    return section(
        "Scorecard",
        tag("div", table(head, rows, "lrrrlrl"), cls="bk-full"),
        strips
        and note(
            (
                f"Among peers: the bar spans the middle half of {wording.noun(view)}s and the line the middle "
                "90%, after allowing for case mix."
            ),
            "The diamond is you; better lies to the right.",
            any(one.better == "neither" for one in view.main_indicators)
            and "Where neither way is better, higher values lie to the right.",
        ),
        _domains(view),
    )


def results(indicator: Indicator, row: ResultRow) -> list[str]:
    """The cells of own and expected result. A measurement's include what is tested: its mean or typical value."""
    if not numerals.known(row.n):
        return ["", ""]
    own, expected = phrasing(indicator).shown(row.result), phrasing(indicator).shown(row.expected_result)
    if indicator.scale.form == "rate" and row.n:
        return [join(own, Markup("<br>"), small(indicator.scale.unit)), expected]
    if indicator.typical and row.n:
        typical = join(small("typical "), numerals.number(row.shown_observed))
        return [join(typical, Markup("<br>"), small(f"{indicator.summary} {own}")), join(small("typical "), expected)]
    if indicator.summary != "median" or not row.n:
        return [own, expected]
    mean = small(f"mean {numerals.number(row.shown_observed)}")
    return [join(small("median "), own, Markup("<br>"), mean), join(small("mean "), expected)]


def _meets_target(indicator: Indicator, row: ResultRow) -> bool | None:
    judged = row.verdict != NOT_ASSESSED and numerals.known(row.result)
    if indicator.target is None or indicator.better == "neither" or not judged:
        return None
    return bool(row.result >= indicator.target if indicator.better == "higher" else row.result <= indicator.target)


def _target(indicator: Indicator, row: ResultRow) -> Markup:
    if indicator.target is None:
        return NOTHING
    target = phrasing(indicator).target(indicator.target)
    if (met := _meets_target(indicator, row)) is None:
        return join(target)
    return join("≥ " if indicator.better == "higher" else "≤ ", target, " ", small("met" if met else "not met"))


def _strip(view: View, indicator: Indicator, row: ResultRow) -> Markup:
    positions = view.frame("funnel", indicator=indicator.id)["position"].dropna().to_numpy()
    if not numerals.known(row.position) or len(positions) < 3 or np.ptp(positions) == 0:
        return NOTHING
    sign = -1 if (indicator.better == "lower") != indicator.scale.followed else 1
    positions, own = sign * positions, sign * row.position
    marks = np.quantile(positions, [0.05, 0.25, 0.75, 0.95])
    span = np.append(positions, own)
    low, a, b, high, you = (6 + 88 * (np.append(marks, own) - span.min()) / np.ptp(span)).round(1)
    place = "below" if own < marks[1] else "above" if own > marks[2] else "within"
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{place} the middle half" width="100" '
        'height="14" '
        f'viewBox="0 0 100 14"><path d="M{low},7H{high}" stroke="{theme.PEER}"/><path d="M{a},7H{b}" '
        f'stroke="{theme.FAINT}" stroke-width="8"/><path d="M{you},2l5,5l-5,5l-5,-5z" fill="{theme.INK}"/></svg>'
    )


def _domains(view: View) -> Markup:
    overall = {row.domain: row.score for row in view.everyone("composites")}
    rows = [
        [
            "All domains" if row.domain == ALL else row.domain,
            f"{row.opportunities:,.0f}",
            *map(numerals.percent, (row.score, row.expected_score, overall[row.domain])),
        ]
        for row in view.own("composites")
        if row.opportunities
    ]
    head = ["Domain", "Opportunities", "Score", "Expected", "All patients"]
    explained = note(
        "Each yes/no indicator that applies to a patient is one opportunity. The score is the share that went well."
    )
    return section("By domain", table(head, rows), explained, level=3) if rows else NOTHING


def _national_scorecard(view: View) -> Markup:
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        tally = Counter(view.frame("funnel", indicator=indicator.id)["verdict"])
        flags = [sum(tally[name] for name in names) for names in (WORSE, BETTER, ["unusual"])]
        figures = [phrasing(indicator).shown(value) for value in (indicator.overall, view.achievable(indicator))]
        if indicator.summary == "median" or indicator.typical:
            names = (indicator.summary, "typical" if indicator.typical else "mean")
            figures = [join(small(f"{name} "), value) for name, value in zip(names, figures, strict=True)]
        reliability = numerals.number(view.statistic(indicator, "reliability"), 2)
        rows.append(
            [
                indicator.label,
                f"{indicator.n:,}",
                *figures,
                reliability,
                f"{tally.total():,}",
                *(n or "" for n in flags),
            ]
        )
    head = [
        "Indicator",
        wording.counted(view).capitalize(),
        "Result",
        "Achievable",
        "Reliability",
        "Assessed",
        "Worse",
        "Better",
        "Unusual" if any(row[-1] for row in rows if isinstance(row, list)) else "",
    ]
    explained = (
        f"Reliability is the share of a typical {wording.noun(view)}'s deviation that is real rather than chance; "
        "under 0.7, do not rank."
    )
    return section("Indicators", table(head, rows), note(explained), _domains(view))
