"""The analyst's pages on the data, the models and the indicator set."""

from collections import defaultdict

import pandas as pd

from benchkit.charts import analyst
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL_TRAITS, SHORT_LIST_GOAL
from benchkit.locales.language import N_, _
from benchkit.pages import data_flags, paper
from benchkit.pages.blocks.making import (
    NOTHING,
    bullets,
    details,
    grid,
    group,
    join,
    lines,
    note,
    on_screen,
    paragraph,
    section,
    small,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.risk_models import MOST_TERMS, term_label
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import TraitRow
from benchkit.results.view import View

_STATISTICS = {
    "c_statistic": N_("C"),
    "brier": N_("Brier"),
    "r_squared": N_("R²"),
    "proportional_hazards_p": N_("Hazards p"),
    "dispersion": N_("Dispersion"),
    "row_dispersion": N_("Row dispersion"),
    "center_variance": N_("Centre variance"),
}
_MOST_ROWS = 15


def data_quality(view: View) -> Content:
    units = view.rows("units", level=view.level)
    gaps = view.frame("completeness", level=view.level).groupby("unit")[["missing", "n"]].sum()
    lost = view.frame("cohorts", level=view.level).groupby("unit").sum(numeric_only=True)
    lost = (
        lost[["eligibility_unknown", "no_outcome", "missing_covariate"]]
        .sum(axis=1)
        .pipe(lambda n: n / (n + lost["counted"]))
    )
    followed = view.frame("follow_up", level=view.level).groupby("unit")["complete"].min()
    shares = pd.DataFrame(
        {
            _("Characteristics missing"): gaps["missing"] / gaps["n"],
            _("Left out of indicators"): lost,
            _("Not followed to the horizon"): 1 - followed,
        }
    ).dropna(axis=1, how="all")
    sizes = {row.unit: row.n for row in units if row.n >= view.about["analysis"]["min_center_size"]}
    worst = shares.reindex(list(sizes)).sum(axis=1).astype(float).nlargest(_MOST_ROWS)
    rows = [
        [wording.unit_link(view, unit), numerals.whole(sizes[unit]), *map(numerals.percent, shares.loc[unit])]
        for unit in worst[worst > 0].index
    ]
    warnings = [text for text in view.about["warnings"] if not text.startswith("Indicator '")]
    return section(
        _("Data quality"),
        paragraph(_size_of_the_file(view)),
        group("english", bullets(warnings)),
        data_flags.of_all_units(view, _("Data flags"), 40),
        not view.about["of_a_population"]
        and grid(
            analyst.sizes([row.n for row in units], view.about["analysis"]["min_center_size"], wording.units(view))
        ),
        section(
            _("The least complete"),
            table([wording.unit_title(view), wording.counted(view), *shares], rows),
            level=3,
        ),
    )


def _size_of_the_file(view: View) -> str:
    rows, counted = view.about["rows_in_file"], view.everyone("units")[0].n
    counts = {"rows": numerals.whole(rows), "counted": numerals.whole(counted)}
    if counted > rows:
        return _("The file has {rows} rows, which give the study {counted} patients.", **counts)
    return _("The file has {rows} rows, of which {counted} are in the study.", **counts)


def diagnostics(view: View) -> Content:
    values = {
        indicator.id: {name: view.statistic(indicator, name) for name in _STATISTICS}
        for indicator in view.main_indicators
    }
    used = [name for name in _STATISTICS if any(numerals.known(own[name]) for own in values.values())]
    rows = [
        [
            view.indicators[name].label,
            *(
                numerals.p_value(own[key])
                if key.endswith("_p")
                else numerals.number(own[key], 2 if key == "dispersion" else 3)
                for key in used
            ),
        ]
        for name, own in values.items()
    ]
    bands = {indicator.label: view.frame("calibration", indicator=indicator.id) for indicator in view.main_indicators}
    sizes = view.tables["coefficients"]["indicator"].value_counts()
    left_out = [one.label for one in view.main_indicators if sizes.get(one.id, 0) > MOST_TERMS]
    terms = [
        [
            view.indicators[row.indicator].label,
            term_label(view, view.indicators[row.indicator], row.term),
            numerals.number(row.estimate),
            numerals.number(row.se),
        ]
        for row in view.tables["coefficients"].itertuples()
        if not view.indicators[row.indicator].parent and sizes[row.indicator] <= MOST_TERMS
    ]
    calibration = grid(*(analyst.calibration(frame, label) for label, frame in bands.items() if len(frame) > 2))
    coefficients = table([_("Indicator"), _("Term"), _("Estimate"), _("Standard error")], terms, "llrr")
    if left_out:
        remark = _(
            "Too long to list here: {names}. The bundle has them in coefficients.csv.", names="; ".join(left_out)
        )
        coefficients = join(coefficients, note(remark))
    whole = join(
        table([_("Indicator"), *(_(_STATISTICS[name]) for name in used)], rows),
        note(
            _(
                "C is the case-mix model's discrimination, on the data it was fitted to. "
                "A small hazards p speaks against proportional hazards."
            ),
            _("Dispersion is near 0.7 when units differ by chance alone, since the extremes are trimmed."),
        ),
        section(_("Calibration"), calibration, level=3),
        details(_("Coefficients of the case-mix models"), coefficients),
        on_screen(details(_("Notes on the fits"), _notes(view)), printed=view.prints_all),
    )
    return section(_("Model diagnostics"), paper.if_there_is_room(view, whole))


def _notes(view: View) -> Content:
    """Each once, with all that it is said of."""
    about = defaultdict(list)
    for row in view.tables["notes"].itertuples():
        if row.indicator in view.indicators:
            level = f" ({view.noun(row.level).many})" if row.level in view.levels else ""
            about[row.message].append(view.indicators[row.indicator].label + level)
    return bullets(lines(message, small("; ".join(names))) for message, names in about.items())


def _change(view: View, row: TraitRow) -> list[str]:
    if row.trait == ALL_TRAITS:
        return [_("all together"), "", ""]
    limits = numerals.interval(numerals.number(row.lower), numerals.number(row.upper))
    term = row.term.replace(row.trait, wording.column(view, row.trait), 1)
    return [_("volume (doubled)") if row.term == "volume" else term, numerals.number(row.estimate), limits]


def second_round(view: View) -> Content:
    main = {indicator.id: indicator for indicator in view.main_indicators}
    changes = (
        (
            main[row.indicator].label,
            *_change(view, row),
            numerals.p_value(row.p_value),
            numerals.percent(row.explained, 0),
        )
        for row in view.tables["traits"].itertuples()
        if row.indicator in main
    )
    traits = list(dict.fromkeys(changes))  # all traits together need only one row
    instrumental = [
        [
            main[row.indicator].label,
            f"{row.unit} – {row.against}",
            phrasing(main[row.indicator]).shown(row.estimate)
            if numerals.known(row.estimate)
            else _("declined: weak instrument"),
            numerals.interval(*(phrasing(main[row.indicator]).shown(end) for end in (row.lower, row.upper))),
            numerals.number(row.f, 1),
        ]
        for row in view.tables["instrumental"].itertuples()
        if row.indicator in main
    ]
    explained = note(
        _(
            "The change in observed ÷ expected (for measurements, in the mean) with each trait alone, and the share "
            "of the real variation between {unit.many} that it explains. These are associations, not causes.",
            unit=view.noun(CENTER),
        )
    )
    by_trait = table(
        [_("Indicator"), _("Trait"), _("Change"), _("95% interval"), "p", _("Explained")], traits, "llrrrr"
    )
    folded = len(traits) > 2 * _MOST_ROWS and not view.prints_all
    shown = details(_("Every indicator and trait"), by_trait) if folded else by_trait
    return join(
        on_screen(section(_("What explains the differences?"), traits and explained, shown), printed=not folded),
        section(
            _("Instrumental-variable estimates"),
            table(
                [
                    _("Indicator"),
                    wording.capitalised(view.noun(CENTER).many),
                    _("Difference"),
                    _("95% interval"),
                    _("Conditional F"),
                ],
                instrumental,
                "llrrr",
            ),
        ),
    )


def redundancy(view: View) -> Content:
    pairs, kept = view.tables["correlations"], view.tables["short_list"]
    strongest = pairs.loc[pairs["correlation"].abs().nlargest(_MOST_ROWS).index]
    rows = [
        [
            view.indicators[row.indicator].label,
            view.indicators[row.other].label,
            numerals.whole(row.centers),
            numerals.number(row.correlation, 2),
        ]
        for row in strongest.itertuples()
    ]
    short: Content = NOTHING
    if len(kept):
        short = join(
            paragraph(
                _(
                    "These {kept} of the {all} yes/no indicators put the {units} in nearly the same order as the "
                    "overall score of all of them.",
                    units=view.noun(CENTER).many,
                    kept=len(kept),
                    all=numerals.whole(kept["out_of"].iloc[0]),
                )
            ),
            table(
                [_("Indicator"), _("Rank correlation so far")],
                [
                    [view.indicators[row.indicator].label, numerals.number(row.agreement, 2)]
                    for row in kept.itertuples()
                ],
            ),
            note(
                _(
                    "The list is found step by step on these same data, so it will do a little less well next time. "
                    "The others may still matter for their own sake."
                )
            ),
            grid(analyst.short_list(list(kept["agreement"]), SHORT_LIST_GOAL)),
        )
    head = [_("Indicator"), _("With"), wording.capitalised(view.noun(CENTER).many), _("Rank correlation")]
    alike = section(_("The most alike"), table(head, rows, "llrr"), level=3)
    return section(_("Would fewer indicators do?"), paper.if_there_is_room(view, short, alike))
