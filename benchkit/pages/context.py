"""What the data cannot show, who the patients are, how complete the records are, and a region's hospitals."""

from markupsafe import Markup

from benchkit.names import BETTER, FLAGS, NOT_ASSESSED, WORSE, is_subgroup
from benchkit.pages import data_flags, numerals, wording
from benchkit.pages.markup import NOTHING, TableRow, badge, bullets, join, note, paragraph, section, table, tag
from benchkit.pages.phrasing import phrasing
from benchkit.results.rows import CaseMixRow, MemberRow
from benchkit.results.view import View

_TOO_FEW = "cannot be shown"


def detectable(view: View) -> Markup:
    rows = []
    for indicator in view.main_indicators:
        if (row := view.result(indicator)) and row.verdict != NOT_ASSESSED and numerals.known(row.shown_expected):
            words = phrasing(indicator)
            expected, ends = words.expected(row), [end or _TOO_FEW for end in words.detectable(row)]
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
        table(["Indicator", wording.counted(view).capitalize(), "Expected", "As low as", "As high as"], rows),
    )


def case_mix(view: View) -> Markup:
    everyone = {(row.variable, row.category): row for row in view.everyone("case_mix")}
    rows, named = [], set()
    for row in view.own("case_mix"):
        name = "" if row.variable in named else wording.column(view, row.variable)
        named.add(row.variable)
        cells = [
            tag("b", name),
            row.category or "mean",
            numerals.unless_hidden(row.count) if row.category else "",
            _value(row),
        ]
        if view.unit:
            cells.append(_value(everyone[row.variable, row.category]))
        rows.append(cells)
    if not rows:
        return NOTHING
    head = [
        "Characteristic",
        "",
        wording.counted(view).capitalize(),
        *(["You", f"All {wording.noun(view)}s"] if view.unit else ["Value"]),
    ]
    hidden = any("hidden" in row for row in rows) and "A share is hidden where it would give away a small count."
    body = table(head, rows, "llrrr"[: len(head)])
    return section("Case mix", body, note("Among patients for whom it is recorded.", hidden))


def _value(row: CaseMixRow) -> str:
    if not row.category:
        return numerals.number(row.mean)
    if not row.n:
        return numerals.DASH
    return numerals.percent(row.count / row.n, 0) if numerals.known(row.count) else "hidden"


def completeness(view: View) -> Markup:
    head = ["", "Missing", "Complete"]
    if view.unit:
        head.append(f"All {wording.noun(view)}s")
    rows: list[TableRow] = []
    gaps = _indicators_with_gaps(view)
    for title, group in (
        ("Patient characteristics", _recorded_characteristics(view)),
        ("Indicators that lose patients to missing data", gaps),
    ):
        if group:
            rows += [title, *(cells[: len(head)] for cells in group)]
    return section(
        "Completeness of the data",
        table(head, rows),
        not gaps and paragraph("No patient is left out of an indicator for missing data."),
        data_flags.of_unit(view, most=None),
    )


def _recorded_characteristics(view: View) -> list[list[str]]:
    overall = {row.variable: 1 - row.missing / row.n for row in view.everyone("completeness")}
    return [
        [
            wording.column(view, row.variable),
            f"{row.missing:,.0f}",
            numerals.percent(1 - row.missing / row.n, 0),
            numerals.percent(overall[row.variable], 0),
        ]
        for row in view.own("completeness")
    ]


def _indicators_with_gaps(view: View) -> list[list[str]]:
    """The least complete first."""
    gaps = []
    for indicator in view.main_indicators:
        for row in view.own("cohorts", indicator=indicator.id):
            if lost := row.eligibility_unknown + row.no_outcome + row.missing_covariate:
                gaps.append((row.counted / (row.counted + lost), indicator.label, lost))
    return [[label, f"{lost:,.0f}", numerals.percent(share, 0), ""] for share, label, lost in sorted(gaps)]


def members(view: View) -> Markup:
    """A region's hospitals, which it may know by name."""
    if "members" not in view.tables or view.tables["members"].empty:
        return NOTHING
    main = {indicator.id: indicator for indicator in view.main_indicators}
    threshold, rows, flags = view.about["suppress_below"], [], []

    def figures(row: MemberRow) -> list[str]:
        indicator = main[row.indicator]
        if row.hidden:
            return ["hidden"] * 3
        return [numerals.count(row.n), *phrasing(indicator).observed_and_expected(row)]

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
            rows.append([member.unit, numerals.unless_hidden(member.n), *tally])
    tested = [wording.counted(view).capitalize(), "Observed", "Expected", "Verdict"]
    if len(main) == 1:
        body = table(["Hospital", *tested], rows, "lrrrl")
    else:
        summary = table(
            ["Hospital", wording.counted(view).capitalize(), "To look at", "In range", "Better", "Not assessed"], rows
        )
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
