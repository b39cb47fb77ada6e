"""What the data cannot show, who the patients are, how complete the records are, and a region's hospitals."""

from typing import Any

from markupsafe import Markup

from benchkit.names import BETTER, FLAGS, NOT_ASSESSED, WORSE, column_label, is_subgroup
from benchkit.pages import data_flags, wording
from benchkit.pages.markup import NOTHING, badge, bullets, join, note, paragraph, section, table, tag
from benchkit.results.view import View

_TOO_FEW = "cannot be shown"


def detectable(view: View) -> Markup:
    rows = []
    for indicator in view.main_indicators:
        if (row := view.result(indicator)) and row.verdict != NOT_ASSESSED and wording.known(row.shown_expected):
            ends = [end or _TOO_FEW for end in wording.detectable(indicator, row)]
            expected = (
                f"{wording.count(row.shown_expected)} {wording.events(indicator)}"
                if wording.followed(indicator)
                else wording.shown(indicator, row.expected_result)
            )
            rows.append([indicator.label, f"{row.n:,}", expected, *ends])
    return section(
        "What the data cannot show",
        paragraph(
            "Small numbers hide real differences.",
            "For each indicator, your true result would have to be as far out as this to be flagged four times "
            "in five. Anything closer could easily be missed."
            if rows
            else "With your number of patients, no difference could be judged at all.",
        ),
        table(["Indicator", "Patients", "Expected", "As low as", "As high as"], rows),
    )


def case_mix(view: View) -> Markup:
    everyone = {(row.variable, row.category): row for row in view.everyone("case_mix")}
    rows: list[Any] = []

    def value(row: Any) -> str:
        if not row.category:
            return wording.number(row.mean)
        return (
            wording.percent(row.count / row.n, 0)
            if row.n and wording.known(row.count)
            else "hidden"
            if row.n
            else wording.DASH
        )

    for row in view.own("case_mix"):
        first = row.variable not in {seen[-1] for seen in rows}
        own = [wording.count(row.count) if row.category else "", value(row)]
        rows.append(
            [
                tag("b", column_label(row.variable) * first),
                row.category or "mean",
                *own,
                *[value(everyone[row.variable, row.category])] * bool(view.unit),
                row.variable,
            ]
        )
    head = ["Characteristic", "", "Patients", *(["You", f"All {wording.noun(view)}s"] if view.unit else ["Value"])]
    hidden = (
        any("hidden" in row for row in rows) and "A share is hidden where it would give away a small count elsewhere."
    )
    body = table(head, [row[:-1] for row in rows], "llrrr"[: len(head)])
    return section("Case mix", body, note("Among patients for whom it is recorded.", hidden)) if rows else NOTHING


def completeness(view: View) -> Markup:
    everyone = {row.variable: row for row in view.everyone("completeness")}
    rows: list[Any] = ["Patient characteristics"] * bool(everyone)
    for row in view.own("completeness"):
        overall = everyone[row.variable]
        rows.append(
            [
                column_label(row.variable),
                f"{row.missing:,.0f}",
                wording.percent(1 - row.missing / row.n, 0),
                wording.percent(1 - overall.missing / overall.n, 0),
            ]
        )
    gaps = []
    for indicator in view.main_indicators:
        for row in view.own("cohorts", indicator=indicator.id):
            if lost := row.eligibility_unknown + row.no_outcome + row.missing_covariate:
                gaps.append((row.counted / (row.counted + lost), indicator.label, lost))
    rows += ["Indicators that lose patients to missing data"] * bool(gaps)
    rows += [[label, f"{lost:,.0f}", wording.percent(share, 0), ""] for share, label, lost in sorted(gaps)]
    if not view.unit:
        rows = [row if isinstance(row, str) else row[:3] for row in rows]
    head = ["", "Missing", "Complete", *[f"All {wording.noun(view)}s"] * bool(view.unit)]
    return section(
        "Completeness of the data",
        table(head, rows),
        not gaps and paragraph("No patient is left out of an indicator for missing data."),
        data_flags.of_unit(view, most=None),
    )


def members(view: View) -> Markup:
    """A region's hospitals, which it may know by name."""
    if "members" not in view.tables or view.tables["members"].empty:
        return NOTHING
    main = {indicator.id: indicator for indicator in view.main_indicators}
    threshold, rows, flags = view.about["suppress_below"], [], []

    def figures(row: Any) -> list[str]:
        indicator = main[row.indicator]
        if row.hidden:
            return ["hidden"] * 3
        return [wording.count(row.n), *wording.observed_and_expected(indicator, row)]

    for member in view.tables["members"].itertuples():
        own = [row for row in view.rows("member_results", unit=member.unit) if row.indicator in main]
        flags += [
            [member.unit, main[row.indicator].label, *figures(row), badge(row.verdict, data_flag=row.data_flag)]
            for row in own
            if row.verdict in FLAGS
        ]
        if len(main) == 1:
            rows += [[member.unit, *figures(row), badge(row.verdict, data_flag=row.data_flag)] for row in own]
        else:
            tally = [
                sum(row.verdict in kinds for row in own)
                for kinds in ((*WORSE, "unusual"), ("in_range",), BETTER, (NOT_ASSESSED,))
            ]
            rows.append([member.unit, wording.count(member.n) if wording.known(member.n) else "hidden", *tally])
    tested = ["Patients", "Observed", "Expected", "Verdict"]
    if len(main) == 1:
        body = table(["Hospital", *tested], rows, "lrrrl")
    else:
        summary = table(["Hospital", "Patients", "To look at", "In range", "Better", "Not assessed"], rows)
        body = join(
            summary, section("Their flags", table(["Hospital", "Indicator", *tested], flags, "llrrrl"), level=3)
        )
    hidden = threshold > 1 and f"Counts under {threshold} are hidden, with any others that would give them away."
    return section(
        "Your hospitals",
        body,
        note("Each hospital is compared with all hospitals, not only with those of this region.", hidden),
    )


def unavailable(view: View) -> Markup:
    rows = [row for row in view.tables["unavailable"].itertuples() if not is_subgroup(row.indicator)]
    return section(
        "Indicators that could not be computed", bullets(f"{row.indicator} lacks {row.lacks}" for row in rows), level=3
    )
