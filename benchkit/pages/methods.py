"""The methods in plain language, from the settings that were used."""

from benchkit.charts.comparison import METHODS, level_text
from benchkit.conventions.levels import CENTER
from benchkit.locales.language import N_, _
from benchkit.pages import standardised
from benchkit.pages.blocks.making import Part, code, join, lines, note, paragraph, strong
from benchkit.pages.context import unavailable
from benchkit.pages.words import numerals, wording
from benchkit.results.view import View

Sentences = list[object]  # those that do not apply are false

_TESTS = {
    "binomial": N_("Yes/no outcomes use the exact distribution of the count (mid-p)."),
    "poisson": N_("Counts of events use the Poisson distribution (mid-p)."),
    "hazard": N_("Survival uses the Poisson distribution of the events (mid-p)."),
    "horizon": N_(
        "Survival is tested at the horizon, as a yes/no outcome, with limits that widen for patients who were not "
        "followed that long."
    ),
    "mean": N_("Means use a t test that allows for skew, and for each unit's own spread."),
    "percentile": N_(
        "Medians and other percentiles are tested by the share of patients who lie above the value expected for them."
    ),
    "ordinal": N_("Ordered categories use the score test of a common odds ratio, in a model of proportional odds."),
    "shmi": N_("Events use the logarithm of observed over expected, as the NHS mortality indicator SHMI does."),
    "t": N_("Measurements use a t test of the mean."),
    "robust": N_(
        "Measurements use a t test that allows for each unit's own spread, and compare the typical patient where a "
        "few very high values would sway the mean."
    ),
}
_REFERENCES = {
    "center_average": N_("The excess is your patients' result minus what they would have had in the average unit."),
    "patient_average": N_(
        "The excess is your patients' result minus what they would have had in the average patient's unit."
    ),
    "one_center": N_("The excess is your patients' result minus what they would have had in one reference {unit.one}."),
}
_MODELS = {
    "fixed": N_(
        "Fixed effects use your own patients only, with Firth's correction; they are nearly unbiased, but noisy."
    ),
    "random": N_("Random effects pull small units towards the average; they are steadier but can hide a real outlier."),
    "doubly_robust": N_(
        "Doubly robust estimates also weight patients by how likely they were to come to you, and hold if either "
        "model is right."
    ),
}
_PEERS = {
    "named": N_("The others are named, except where their counts are small."),
    "exact": N_("The others appear only as unnamed points, in a different order in every chart."),
    "banded": N_(
        "The others are unnamed. Each is drawn somewhere in a band of units of like size, and to within about half a "
        "standard error of its result, or a twentieth of the spread of all if that is more. The funnel's lines are "
        "smoothed."
    ),
    "none": N_("The others are not drawn. The funnel's lines are smoothed."),
}


def methods(view: View) -> Part:
    topics = {
        _("Expected results."): _expected(view),
        _("Verdicts."): _verdicts(view),
        _("Size of a difference."): _effects(view),
        _("Standardised rates."): _standardised(view),
        _("Survival."): _survival(view),
        _("Monitoring."): _monitoring(view),
        _("Control charts."): _control_charts(view),
        _("Scores."): _scores(view),
        _("Missing data."): _missing(view),
        _("Small numbers."): _small_numbers(view),
        _("Privacy."): _privacy(view),
    }
    parts = [paragraph(strong(title), *sentences) for title, sentences in topics.items() if any(sentences)]
    made = _(
        "Made with benchkit {version}, seed {seed}.", version=view.about["version"], seed=view.about["analysis"]["seed"]
    )
    return Part(_("Methods"), join(*parts, unavailable(view), note(made, view.about["contact"])))


def _used(view: View) -> set[str]:
    return {method for indicator in view.indicators.values() for method in indicator.methods}


def _expected(view: View) -> Sentences:
    indicators = view.indicators.values()
    return [
        _(
            "A model of all patients, wherever they were treated, gives each patient an expected outcome from the "
            "characteristics listed with the indicator. Your expected result adds these up."
        ),
        view.about["analysis"]["compare_with"] == "ordinary"
        and _(
            "The weight of each characteristic comes from comparing patients within units, and clear outliers are left "
            "out of the standard, so that nobody's verdict is bent by the care of others."
        ),
        _("What was not recorded cannot be allowed for."),
        any(one.frozen for one in indicators) and _("Some models are frozen: they were fitted to earlier patients."),
        any(one.has_given_standard for one in indicators)
        and _("Where an indicator has an external standard, that gives the expected outcome instead."),
        any(one.recalibrated for one in indicators)
        and _("Where an indicator has an external risk score, the model starts from that, and fits its level again."),
        _(
            "“The best tenth” is what the best units, with a tenth of all patients, achieve after allowing for case "
            "mix. In a unit's report it is what they would achieve with that unit's patients."
        ),
    ]


def _verdicts(view: View) -> Sentences:
    settings, indicators = view.about["analysis"], view.indicators.values()
    tests: set[str] = {indicator.scale.test for indicator in indicators}
    if settings["overdispersion"] == "shmi":
        tests = {test if test in ("t", "robust", "mean", "ordinal") else "shmi" for test in tests}
    alert, alarm = (
        {"level": level_text(settings[key]), "times": numerals.whole(1 / (1 - settings[key]))}
        for key in ("alert_level", "alarm_level")
    )
    tolerance = any("tolerance" in one.options for one in indicators) and _(
        "Some indicators accept a set margin of difference."
    )
    if settings["tolerance"]:
        margin = numerals.percent(settings["tolerance"], 0)
        tolerance = _("Differences within {margin} of the expected result are accepted.", margin=margin)
    return [
        view.about["current"] != view.about["periods"]
        and _("Verdicts are about {period}. Earlier periods are shown only over time.", period=wording.period(view)),
        _("One test gives both the verdict and the limits of the funnel plot."),
        *(_(text) for test, text in _TESTS.items() if test in tests),
        _(
            "“Alert” and “good” lie outside the {level} limits: chance gives one of them at most about 1 time in "
            "{times}.",
            **alert,
        ),
        _("“Alarm” and “excellent” lie outside the {level} limits: about 1 time in {times}.", **alarm),
        any(one.better == "neither" for one in indicators)
        and _("“Unusual” is used where neither direction is better."),
        any(map(view.allows_spread, indicators))
        and _(
            "Where ordinary units clearly differ more than chance explains, the limits allow for that. A flag then "
            "means that a result differs from what is usual among them."
        ),
        settings["challenges"]
        and _(
            "Each flag is tested again wherever the data give grounds: for a pattern that the model misses, unusual "
            "coding, little history, competing events, values that heap, gaps, recent outcomes, and colleagues. It "
            "stands at the weakest grade that it gets, and if it gets none there is no verdict."
        ),
        settings["overdispersion"] not in ("none", "auto")
        and _(
            "The limits are widened for variation that all units share (overdispersion: {method}).",
            method=settings["overdispersion"].replace("_", " "),
        ),
        settings["false_discovery"]
        and _("The limits are widened to control the share of false flags (Benjamini and Hochberg)."),
        tolerance,
        view.about["has_clusters"] and _("Tests and intervals allow for patients who count more than once."),
    ]


def _effects(view: View) -> Sentences:
    used, reference = _used(view), view.about["analysis"]["reference"]
    if view.level != CENTER and reference == "one_center":
        reference = "center_average"
    return [
        bool(used & {"fixed", "random"}) and _(_REFERENCES[reference], unit=view.noun()),
        *(_(text) for method, text in _MODELS.items() if method in used),
        any("bootstrap" in one.options for one in view.indicators.values())
        and _("Some survival intervals come from resampling patients."),
    ]


def _standardised(view: View) -> Sentences:
    standards = list(dict.fromkeys(filter(None, (standardised.method(view, one) for one in view.main_indicators))))
    return [*standards, standards and _("Its interval is the gamma interval of Fay and Feuer.")]


def _survival(view: View) -> Sentences:
    relative = [METHODS[name] for name in ("ederer1", "ederer2", "hakulinen", "pohar_perme") if name in _used(view)]
    return [
        any(one.scale.followed for one in view.indicators.values())
        and _(
            "Patients count for as long as they were followed. Curves are Kaplan-Meier estimates, or cumulative "
            "incidence where another event competes."
        ),
        relative
        and _(
            "Relative survival ({methods}) sets survival against that of the general population of the same age and "
            "sex. It can exceed 100%.",
            methods=", ".join(relative),
        ),
    ]


def _monitoring(view: View) -> Sentences:
    against = {one.monitor["against"] for one in view.indicators.values() if one.monitor}
    return [
        any(one.monitor for one in view.indicators.values())
        and _(
            "A risk-adjusted CUSUM (Steiner and others) adds up, day by day, the evidence that results are worse or "
            "better than expected, and signals at a threshold."
        ),
        "baseline" in against
        and _("Its standard is fixed before monitoring starts, so it can differ from that of the verdict."),
        "concurrent" in against
        and _("It compares each unit with the others at the same time, so a change that all share gives no signal."),
    ]


def _control_charts(view: View) -> Sentences:
    return [
        bool(view.rows("spc"))
        and _(
            "The usual range lies 2.66 mean moving ranges either side of the mean. A point signals if it lies outside, "
            "if it is one of seven that rise, fall or lie on one side, or if it is one of two in three near a limit."
        )
    ]


def _scores(view: View) -> Sentences:
    scores = view.about["scores"]
    return [
        any(one["grades"] for one in scores)
        and _("How sure a grade is comes from drawing the unit's patients again at random, 400 times."),
        scores and lines(_("The programme's rules are:"), *(code(one["id"], " = ", one["rule"]) for one in scores)),
    ]


def _missing(view: View) -> Sentences:
    settings = view.about["analysis"]
    return [
        settings["missing"] == "drop" and _("Patients with a missing characteristic are left out."),
        settings["missing"] == "auto" and _("A missing category counts as “unknown”."),
        settings["missing"] != "drop"
        and _(
            "Gaps in the characteristics are filled in {times} times from similar patients, and the intervals allow "
            "for that.",
            times=settings["imputations"],
        ),
        _("Patients with no outcome are left out and counted, unless the indicator says that they count as “no”."),
        _(
            "A unit that recorded clearly less than the rest gets a data flag, and is praised only if the praise "
            "survives counting its missing outcomes as bad."
        ),
        settings["min_completeness"]
        and _(
            "With under {share} of the overall completeness it gets no verdict.",
            share=numerals.percent(settings["min_completeness"], 0),
        ),
        settings["challenges"] and _("An alarm that survives the kindest reading of the gaps is given all the same."),
    ]


def _small_numbers(view: View) -> Sentences:
    least = view.about["analysis"]["min_center_size"]
    return [
        least > 1
        and _(
            "A unit with fewer than {number} records for an indicator gets no verdict, and is merged with other small "
            "ones in the models.",
            number=least,
        )
    ]


def _privacy(view: View) -> Sentences:
    peers = view.about["peers"] if view.tables["funnel"]["position"].notna().any() else "none"
    return [
        view.unit and _(_PEERS["named" if view.about["name_peers"] else peers]),
        view.unit
        and view.about["suppress_below"]
        and not view.hides_own_counts
        and _("Your own counts are exact. Those of all patients, and of anyone else, are rounded to the nearest 5."),
    ]
