"""What the data cannot show, who the patients are, and how complete the records are."""

import math

from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages import data_flags, paper
from benchkit.pages.blocks.making import (
    Part,
    TableRow,
    bullets,
    details,
    join,
    note,
    on_screen,
    paragraph,
    section,
    small,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import CaseMixRow
from benchkit.results.view import View

_MOST_GAPS = 8
_COMMONEST = 12  # categories


def detectable(view: View) -> Part:
    rows = []
    for indicator in view.main_indicators:
        if (row := view.result(indicator)) and row.verdict != NOT_ASSESSED and numerals.known(row.shown_expected):
            figures = (one or _("cannot be shown") for one in phrasing(indicator).detectable(row))
            rows.append([indicator.label, numerals.whole(wording.size(view, row.n, row.unit, indicator.id)), *figures])
    said = _("With your number of patients, no difference could be judged at all.")
    if any(row.verdict != NOT_ASSESSED for row in view.own("results")):
        said = _("The figures are not given, since they would tell a small count.")
    if rows:
        said = _(
            "Your true result would have to be as far out as this to be flagged four times in five. Anything closer "
            "could easily be missed."
        )
    head = [_("Indicator"), wording.size_title(view), _("Expected"), _("As low as"), _("As high as")]
    return Part(
        _("What the data cannot show"),
        join(paragraph(_("Small numbers hide real differences."), said), table(head, rows)),
    )


def case_mix(view: View) -> Part:
    everyone = {(row.variable, row.category): row for row in view.everyone("case_mix")}
    rows, rest = [], []
    for variable in dict.fromkeys(row.variable for row in view.own("case_mix")):
        own = {row.category: row for row in view.own("case_mix", variable=variable)}
        ordered = [own[category] for category in wording.in_order(view, set(own))]
        rare = _rare([everyone[variable, row.category] for row in ordered])
        rows += _mix_rows(view, [row for row in ordered if row.category not in rare], everyone)
        if rare:
            more = _("and {number} more", number=numerals.count(len(rare)))
            rows.append(["", small(more), *[""] * (3 if view.unit else 2)])
        rest += _mix_rows(view, [row for row in ordered if row.category in rare], everyone)
    weighted_by = next((row.counted for row in view.rows("case_mix") if row.counted), "")
    head = [_("Characteristic"), "", wording.capitalised(weighted_by) or wording.counted(view)]
    head += [_("You"), wording.capitalised(wording.everyone(view))] if view.unit else [_("Value")]
    shown, others = (table(head, part, "llrrr"[: len(head)]) for part in (rows, rest))
    body = shown and join(shown, on_screen(details(_("The others"), others), printed=view.prints_all))
    return Part(_("Case mix"), body and join(body, note(_("Among patients for whom it is recorded."))))


def _rare(everyone: list[CaseMixRow]) -> set[str]:
    """Of a long list of categories, all but the commonest."""
    by_size = sorted(everyone, key=lambda row: -row.count if numerals.known(row.count) else 0)
    return {row.category for row in by_size[_COMMONEST:]} if len(everyone) > 2 * _COMMONEST else set()


def _mix_rows(view: View, own: list[CaseMixRow], everyone: dict[tuple[str, str], CaseMixRow]) -> list[list[object]]:
    """Of one characteristic."""
    rows = []
    for position, row in enumerate(own):
        name = "" if position else strong(wording.capitalised(wording.column(view, row.variable)))
        count = wording.count(view, row.count) if row.category else ""
        cells: list[object] = [name, row.category or _("mean"), count, _value(view, row)]
        rows.append([*cells, _value(view, everyone[row.variable, row.category])] if view.unit else cells)
    return rows


def _value(view: View, row: CaseMixRow) -> str:
    if not row.category:
        return numerals.number(row.mean)
    return _share(view, row.count, row.n)


def _share(view: View, count: float, n: float, *, of_the_rest: bool = False) -> str:
    """With a small count, it is a bound."""
    if numerals.known(count):
        return numerals.percent(1 - count / n if of_the_rest else count / n, 0) if n > 0 else numerals.DASH
    if not n > (limit := view.about["suppress_below"]):
        return numerals.DASH
    most = math.ceil(100 * limit / n) / 100
    return f">{numerals.percent(1 - most, 0)}" if of_the_rest else f"<{numerals.percent(most, 0)}"


def completeness(view: View) -> Part:
    head = [_("What"), _("Missing"), _("Complete")]
    if view.unit:
        head.append(wording.capitalised(wording.everyone(view)))
    rows: list[TableRow] = []
    gaps = _indicators_with_gaps(view)
    for title, group in (
        (_("Patient characteristics"), _recorded_characteristics(view)),
        (_("Indicators that lose patients to missing data"), gaps[:_MOST_GAPS]),
    ):
        if group:
            rows += [title, *(cells[: len(head)] for cells in group)]
    rest = [cells[:3] for cells in gaps[_MOST_GAPS:]]
    body = join(
        table(head, rows),
        paper.the_others(view, table(head[:3], rest), len(rest)),
        not gaps and paragraph(_("No patient is left out of an indicator for missing data.")),
        data_flags.of_unit(view, most=None),
    )
    return Part(_("Completeness of the data"), body)


def _recorded_characteristics(view: View) -> list[list[str]]:
    overall = {
        row.variable: _share(view, row.missing, row.n, of_the_rest=True) for row in view.everyone("completeness")
    }
    return [
        [
            wording.capitalised(wording.column(view, row.variable)),
            wording.count(view, row.missing),
            _share(view, row.missing, row.n, of_the_rest=True),
            overall[row.variable],
        ]
        for row in view.own("completeness")
        if row.n  # or it did not take part
    ]


def _indicators_with_gaps(view: View) -> list[list[str]]:
    """The least complete first."""
    gaps = []
    for indicator in view.main_indicators:
        for row in view.own("cohorts", indicator=indicator.id):
            reasons = row.eligibility_unknown, row.no_outcome, row.missing_covariate
            lost, small = sum(filter(numerals.known, reasons)), sum(map(math.isnan, reasons))
            most = lost + small * view.about["suppress_below"]
            if most and numerals.known(row.counted):
                gaps.append((row.counted / (row.counted + most), indicator.label, most, small > 0))
    return [
        [label, "<" * is_a_bound + numerals.whole(lost), ">" * is_a_bound + numerals.percent(share, 0), ""]
        for share, label, lost, is_a_bound in sorted(gaps)
    ]


def unavailable(view: View) -> Content:
    labels = view.about["unavailable"]
    rows = [row for row in view.rows("unavailable") if row.indicator in labels]
    return section(
        _("Indicators that could not be computed"),
        bullets(_("{indicator} lacks {columns}", indicator=labels[row.indicator], columns=row.lacks) for row in rows),
        level=3,
    )
