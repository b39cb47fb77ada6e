"""The methods in plain language, from the settings that were used."""

from markupsafe import Markup

from benchkit.charts.comparison import METHODS
from benchkit.names import column_label
from benchkit.pages import wording
from benchkit.pages.context import unavailable
from benchkit.pages.markup import join, note, paragraph, section, tag
from benchkit.results.view import View

_MISSING = {
    "auto": (
        "A missing category counts as “unknown”. A missing number is filled in {imputations} times from similar "
        "patients, and the intervals allow for that."
    ),
    "impute": (
        "A missing characteristic is filled in {imputations} times from similar patients, "
        "and the intervals allow for that."
    ),
    "drop": "Patients with a missing characteristic are left out.",
}
_REFERENCES = {
    "center_average": "the average {}",
    "patient_average": "the {} of the average patient",
    "one_center": "one reference hospital",
}
_PEERS = {
    "named": "Other {}s are named, except where their counts are small.",
    "exact": "Other {}s appear only as unnamed points, in a different order in every chart.",
    "banded": (
        "Other {}s are unnamed, and drawn only roughly, in bands of size. The funnel's lines are smoothed; "
        "your own point and limits are exact."
    ),
    "none": "Other {}s are not drawn. The funnel's lines are smoothed; your own point and limits are exact.",
}
_TESTS = {
    "binomial": "yes/no outcomes use the exact distribution of the count (mid-p)",
    "poisson": "counts of events use the Poisson distribution (mid-p)",
    "hazard": "survival uses the Poisson distribution of the events (mid-p)",
    "shmi": "events use the logarithm of observed over expected, as the NHS mortality indicator SHMI does",
    "t": "measurements use a t test of the mean",
    "robust": (
        "measurements use a t test that allows for each unit's own spread, and compare the typical patient "
        "where a few very high values would sway the mean"
    ),
}


def _described(tests: set[str], overdispersion: str) -> list[str]:
    if overdispersion == "shmi":
        tests = {test if test in ("t", "robust") else "shmi" for test in tests}
    return [text for test, text in _TESTS.items() if test in tests]


def methods(view: View) -> Markup:
    settings, noun, indicators = view.about["analysis"], wording.noun(view), view.indicators.values()
    tests: set[str] = {indicator.scale.test for indicator in indicators}
    used = {method for indicator in indicators for method in indicator.methods}
    alert, alarm = (settings[key] for key in ("alert_level", "alarm_level"))
    tolerance = (
        settings["tolerance"] and f"Differences within {settings['tolerance']:.0%} of the expected result are accepted."
    )
    reference = (
        "center_average" if view.level == "region" and settings["reference"] == "one_center" else settings["reference"]
    )
    relative = [METHODS[name] for name in METHODS if name in used and name.startswith(("ederer", "haku", "pohar"))]
    topics: dict[str, list[object]] = {
        "Expected results.": [
            (
                f"A model of all patients, without their {noun}, gives each patient an expected outcome from the "
                "characteristics listed with the indicator. Your expected result adds these up."
            ),
            "What was not recorded cannot be allowed for.",
            any("standard" in one.definition for one in indicators)
            and "Where an indicator has an external standard, that gives the expected outcome instead.",
        ],
        "Verdicts.": [
            (
                "One test gives both the verdict and the limits of the funnel plot: "
                f"{'; '.join(_described(tests, settings['overdispersion']))}."
            ),
            (
                f"“Alert” and “good” lie outside the {100 * alert:g}% limits: "
                f"an average {noun} gets one of them at most about 1 time in {1 / (1 - alert):.0f}."
            ),
            f"“Alarm” and “excellent” lie outside the {100 * alarm:g}% limits: about 1 time in {1 / (1 - alarm):.0f}.",
            any(one.better == "neither" for one in indicators)
            and "“Unusual” is used where neither direction is better.",
            settings["overdispersion"] != "none"
            and (
                f"The limits are widened for variation that all {noun}s share "
                f"(overdispersion: {column_label(settings['overdispersion'])})."
            ),
            settings["false_discovery"]
            and "The limits are widened to control the share of false flags (Benjamini and Hochberg).",
            tolerance
            or (
                any("tolerance" in one.options for one in indicators)
                and "Some indicators accept a set margin of difference."
            ),
        ],
        "Size of a difference.": [
            bool(used & {"fixed", "random"})
            and (
                "The excess is your patients' result minus what the same patients would have had at "
                f"{_REFERENCES[reference].format(noun)}."
            ),
            "fixed" in used
            and (
                "Fixed effects use your own patients only, with Firth's correction for small counts; "
                "they are nearly unbiased, but noisy."
            ),
            "random" in used
            and (
                f"Random effects pull small {noun}s towards the average; they are steadier but can hide a real outlier."
            ),
            "doubly_robust" in used
            and (
                "Doubly robust estimates also weight patients by how likely they were to come to you, "
                "and hold if either model is right."
            ),
            any("bootstrap" in one.options for one in indicators)
            and "Some survival intervals come from resampling patients.",
        ],
        "Survival.": [
            "hazard" in tests
            and (
                "Patients count for as long as they were followed. Curves are Kaplan-Meier estimates, "
                "or cumulative incidence where another event competes; adjustment is by Cox regression."
            ),
            relative
            and (
                f"Relative survival ({', '.join(relative)}) sets survival against that of the general population "
                "of the same age and sex. It can exceed 100%."
            ),
        ],
        "Missing data.": [
            _MISSING[settings["missing"]].format(**settings),
            "Patients with no outcome are left out and counted, unless the indicator says that they count as “no”.",
            f"A {noun} that recorded clearly less than the rest gets a data flag, and is praised only if the praise "
            "survives counting its missing outcomes as bad.",
            settings["min_completeness"]
            and f"With under {settings['min_completeness']:.0%} of the completeness of all {noun}s it gets no verdict.",
        ],
        "Small numbers.": [
            settings["min_center_size"] > 1
            and (
                f"With fewer than {settings['min_center_size']} {wording.counted(view)} for an indicator, a {noun} "
                "gets no verdict, and is merged with other small ones in the models."
            )
        ],
        "Privacy.": [
            view.unit and _PEERS["named" if view.about["name_peers"] else view.about["peers"]].format(noun),
            view.unit and view.level == "region" and "Small counts are hidden, with any that would give them away.",
        ],
    }
    parts = [paragraph(tag("b", title), *sentences) for title, sentences in topics.items() if any(sentences)]
    made = note(f"Made with benchkit {view.about['version']}, seed {settings['seed']}.", view.about["contact"])
    return join(section("Methods", *parts, unavailable(view)), made)
