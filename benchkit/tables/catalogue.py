"""The tables. After a change here, `python -m benchkit.tables` writes docs/tables.md again."""

from benchkit.tables.declaration import TABLES, InAreas, Reach, Rule, declare, number, text, whole

__all__ = ["TABLES"]

AS_IS, COUNT, MODEL, CATEGORY = Rule.AS_IS, Rule.COUNT, Rule.MODEL, Rule.CATEGORY

INDICATOR = text("indicator", "the indicator's id; a subgroup's is `id:subgroup`", AS_IS)
LEVEL = text("level", "the key of a level, or `all`", AS_IS)
UNIT = text("unit", "the unit's name, `(pooled)` or `(all)`", AS_IS)
OF_A_UNIT = (INDICATOR, LEVEL, UNIT)
N = whole("n", "the patients, or records, that count", COUNT)
OBSERVED = number(
    "observed",
    "the events; for measurements, `n` times their mean, or their typical value if that is what is compared",
    COUNT,
)
EXPECTED = number("expected", "the same by the case-mix model; for survival, in the follow-up that there was", MODEL)
P_VALUE = number("p_value", "two-sided", MODEL)
VERDICT = text("verdict", "`alarm`, `alert`, `in_range`, `good`, `excellent`, `unusual` or `not_assessed`", AS_IS)
TEST = (N, OBSERVED, EXPECTED, P_VALUE, VERDICT)
ESTIMATE, SE = number("estimate", "the estimate", MODEL), number("se", "its standard error", MODEL)
INTERVAL = (number("lower", "the lower end of its interval", MODEL), number("upper", "the upper end", MODEL))
QUANTITY = (ESTIMATE, SE, *INTERVAL)
RESULT = number("result", "the unadjusted result", AS_IS)
SHOWN_OBSERVED = number("shown_observed", "as printed: events, by the horizon; or one patient's measurement", AS_IS, 2)
SHOWN_EXPECTED = number("shown_expected", "the same, as expected", MODEL, 2)
METHOD = text("method", "the estimator", AS_IS)
PERIOD = text("period", "the period's name", AS_IS)
MONTH = text("month", "as in `1995-09`", AS_IS)
TERM = text("term", "a term of the model", AS_IS)
VARIABLE = text("variable", "the adjuster's column", Rule.COLUMN_NAME)
PEER_GROUP = text("peer_group", "the centre's peer group", Rule.STUDY_TEXT)
PEERS = whole("peers", "the centres of that group that are assessed", AS_IS)
GROUP_RESULT = number("group_result", "the result that is expected within the group; a reader gets a range", MODEL, 4)
CENTERS = whole("centers", "the centres that it rests on", AS_IS)
OF_A_SCORE = (text("score", "the score's id", AS_IS), LEVEL, UNIT)
GRADED = (number("value", "of its expression", MODEL), text("grade", "empty if the score has none", Rule.STUDY_TEXT))
WITHIN = (text("within_level", "a level above", AS_IS), text("within_unit", "the unit there", AS_IS))

declare(
    "estimates",
    "indicator, unit, method and measure",
    *OF_A_UNIT,
    METHOD,
    text("measure", "see [estimates](estimates.md)", AS_IS),
    *QUANTITY,
    N,
    number("confidence", "the level of the interval", AS_IS, 2),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare("verdicts", "indicator and unit", *OF_A_UNIT, *TEST, reach=Reach.OWN, in_areas=InAreas.ROUNDED)
declare(
    "assessments",
    "indicator and unit",
    *OF_A_UNIT,
    text("reason", "why there is no verdict", Rule.MESSAGE),
    RESULT,
    number("result_lower", "the lower end of its interval", MODEL),
    number("result_upper", "the upper end", MODEL),
    number("expected_result", "the result by the case-mix model", MODEL),
    number("position", "in the funnel: observed over expected, or for measurements a difference", MODEL),
    number("position_lower", "the lower end of its interval", MODEL),
    number("position_upper", "the upper end", MODEL),
    number("precision", "the funnel's horizontal axis", MODEL),
    number("alarm_low", "the lower outer limit of the position", MODEL),
    number("alert_low", "the lower inner limit", MODEL),
    number("alert_high", "the upper inner limit", MODEL),
    number("alarm_high", "the upper outer limit", MODEL),
    number("detectable_low", "the true position below that is flagged four times in five", MODEL),
    number("detectable_high", "the same above", MODEL),
    number("reliability", "the share of the deviation's variance that is not chance", MODEL),
    number("position_confidence", "the level of the position's interval", AS_IS, 2),
    SHOWN_OBSERVED,
    SHOWN_EXPECTED,
    number("shown_detectable_low", "`detectable_low`, as printed", MODEL, 2),
    number("shown_detectable_high", "`detectable_high`, as printed", MODEL, 2),
    number("above", "for a percentile, the patients who lie above the one expected for them", COUNT, 3),
    number("expected_above", "the same, as expected", MODEL, 3),
    number("best_position", "that of the best tenth", MODEL, 3),
    text("by_hazard", "`faster`, `slower` or `even`, where the hazard tells another story than the horizon", AS_IS, 3),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "overall",
    "indicator",
    INDICATOR,
    text("summary", "the measure that is its result", AS_IS),
    RESULT,
    N,
    number("power", "of the scale on which a measurement is tested", AS_IS, 2),
    number("tamed", "the wild values that count as if they lay at that scale's limit", AS_IS, 3),
)
declare(
    "units",
    "unit",
    LEVEL,
    UNIT,
    whole("n", "all its rows", COUNT),
    text("region", "a centre's commonest region", AS_IS),
    PEER_GROUP,
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare("nesting", "unit, and each unit above it", LEVEL, UNIT, *WITHIN, whole("n", "the rows that they share", COUNT))
declare(
    "parts",
    "indicator, unit that lies in several above it, and each of those",
    *OF_A_UNIT,
    *WITHIN,
    N,
    OBSERVED,
    EXPECTED,
    RESULT,
    SHOWN_OBSERVED,
    SHOWN_EXPECTED,
    VERDICT,
)
declare("outside_standard", "indicator, and unit whose patients do not set the level of its standard", *OF_A_UNIT)
declare(
    "populations",
    "count with an exposure, and unit",
    *OF_A_UNIT,
    number("population", "its exposure, summed", AS_IS),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare("languages", "unit with a language of its own", LEVEL, UNIT, text("language", "its code", AS_IS))
declare(
    "cohorts",
    "indicator and unit",
    *OF_A_UNIT,
    whole("counted", "the patients who count", COUNT),
    whole("not_eligible", "those who are not eligible", COUNT),
    whole("eligibility_unknown", "those of whom that is not known", COUNT),
    whole("no_unit", "those with no centre", COUNT),
    whole("no_outcome", "those with no outcome", COUNT),
    whole("missing_covariate", "those left out for a missing adjuster", COUNT),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "notes",
    "note on a fit",
    INDICATOR,
    LEVEL,
    text("severity", "`note` or `failure`", AS_IS),
    text("message", "in English", Rule.MESSAGE),
    reach=Reach.STUDY,
)
declare(
    "messages",
    "sentence of another table that has values filled in",
    text("text", "as it stands there"),
    text("code", "the sentence with its fields, as the catalogues have it"),
    text("values", "what fills them, as JSON"),
)
declare(
    "unavailable",
    "indicator that could not be computed",
    INDICATOR,
    text("lacks", "the columns or files", Rule.COLUMN_NAME),
    reach=Reach.STUDY,
)
declare(
    "statistics",
    "indicator, level and statistic",
    INDICATOR,
    LEVEL,
    text("statistic", "such as `c_statistic` or `dispersion`", AS_IS),
    number("value", "its value", MODEL),
    reach=Reach.STUDY,
)
declare("coefficients", "indicator and term", INDICATOR, TERM, ESTIMATE, SE)
declare(
    "risk_models",
    "indicator and term, in the columns' own units",
    INDICATOR,
    text("part", "`event`, `competing`, `first_stage`, the baseline of one, or `cuts`", AS_IS),
    TERM,
    number("coefficient", "its coefficient", MODEL),
    number("patients", "those on whom the term rests: in its categories, and unlike most in its numbers", since=4),
    reach=Reach.STUDY,
)
declare(
    "calibration",
    "indicator and band of risk",
    INDICATOR,
    whole("band", "from the lowest predicted result; for survival, that is the highest risk", AS_IS),
    N,
    number("observed", "events, or the value, per patient", AS_IS),
    number("expected", "likewise", MODEL),
)
declare(
    "trends",
    "indicator, unit and period",
    *OF_A_UNIT,
    PERIOD,
    N,
    OBSERVED,
    EXPECTED,
    RESULT,
    *INTERVAL,
    VERDICT,
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "monitoring",
    "monitored indicator, unit and month with patients",
    *OF_A_UNIT,
    MONTH,
    N,
    OBSERVED,
    EXPECTED,
    number("vlad", "expected minus observed, summed to the month's end", MODEL),
    number("cusum_worse", "the month's highest", MODEL),
    number("cusum_better", "the month's highest", MODEL),
    text("signal", "`worse`, `better`, `both` or empty", AS_IS),
    reach=Reach.OWN,
)
declare(
    "monitors",
    "monitored indicator and unit",
    *OF_A_UNIT,
    number("threshold", "at which the CUSUM signals", MODEL),
    number("false_signal", "the chance of one in a year", MODEL),
    number("per_year", "patients", MODEL),
    number("months_to_signal", "after a real change", MODEL),
    number(
        "allowance", "the odds or rate ratio, either way, that is usual among hospitals and is not looked for", MODEL, 4
    ),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "signals",
    "signal",
    *OF_A_UNIT,
    MONTH,
    text("signal", "`worse` or `better`", AS_IS),
    whole("new", "1 unless the previous results had it", AS_IS),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "changes",
    "result that changed since the previous ones",
    *OF_A_UNIT,
    text("change", "`new_flag`, `flag_ended`, `regraded` or empty", AS_IS),
    text("moved", "the direction, if by more than chance", AS_IS),
    text("before", "the verdict then", AS_IS),
    text("after", "the verdict now", AS_IS),
    number("n_before", "`n` then", AS_IS),
    number("n_after", "`n` now", AS_IS),
    number("result_before", "`result` then", AS_IS),
    number("result_after", "`result` now", AS_IS),
    number("position_before", "`position` then", MODEL),
    number("position_after", "`position` now", MODEL),
    whole("redefined", "1 if the indicator's definition changed", AS_IS),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "preview_changes",
    "result that is not as in the preview",
    *OF_A_UNIT,
    text("before", "the verdict then", AS_IS, 3),
    text("after", "the verdict now", AS_IS, 3),
    whole("records_changed", "1 if the unit's `n` or `result` changed", AS_IS, 3),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "ascertainment",
    "hospital, if the study has reference counts",
    LEVEL,
    UNIT,
    whole("n", "its rows, in the periods that the reference has", COUNT, 3),
    number("cases", "its count in the reference; empty if that is not known", AS_IS, 3),
    number("share", "`n` over `cases`, which may pass 1", AS_IS, 3),
    number("share_overall", "that of the hospitals that took part and have a count, in two decimals", AS_IS, 3),
    reach=Reach.OWN,
)
declare(
    "curves",
    "survival indicator, unit, stratum, method and time",
    *OF_A_UNIT,
    text("stratum", "empty for all of them", CATEGORY),
    METHOD,
    number("time", "in the indicator's `time_unit`", AS_IS),
    *QUANTITY,
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "distributions",
    "measured indicator, unit and bin",
    *OF_A_UNIT,
    number("low", "the bin's least value; empty for the first", AS_IS),
    number("high", "the value that it stops short of; empty for the last", AS_IS),
    whole("count", "the patients in it", COUNT),
    number("share", "of the unit's patients", AS_IS),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "categories",
    "ordered indicator, unit and category",
    *OF_A_UNIT,
    whole("rank", "the category's place in `order`, from 0", AS_IS),
    whole("count", "the patients in it", COUNT),
    number("share", "of the unit's patients", AS_IS),
    number("expected_share", "by the case-mix model", MODEL),
    whole("not_proportional", "1 if one odds ratio clearly does not describe the unit", AS_IS),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "spc",
    "indicator, unit with twelve periods or more, and period",
    *OF_A_UNIT,
    PERIOD,
    RESULT,
    number("centre", "the mean of its results", AS_IS),
    number("lower", "the lower limit", AS_IS),
    number("upper", "the upper limit", AS_IS),
    text("signal", "`better`, `worse` or empty; `higher` or `lower` where neither way is better", AS_IS),
    text("since", "the first of the periods that have these limits", AS_IS),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "equity",
    "indicator, unit, comparison, and category of a column in `equity`",
    *OF_A_UNIT,
    text("comparison", "`national`, `within` hospitals, or a hospital's `own`", AS_IS),
    VARIABLE,
    text("category", "each is compared with the first", CATEGORY),
    N,
    number("observed", "the events; for a measurement, its total", COUNT),
    RESULT,
    number("gap", "its result minus that of the first category, if both had the case mix of all patients", MODEL),
    *INTERVAL,
    text("verdict", "of a hospital's gap against that within all: `unusual`, `in_range` or `not_assessed`", AS_IS),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "scores",
    "score and unit",
    *OF_A_SCORE,
    *GRADED,
    text("better", "`higher`, `lower` or `neither`", AS_IS),
    number("certainty", "the share of resamples of the unit's patients that give that grade", AS_IS),
    text("next_grade", "the next better one, if one indicator alone could reach it", Rule.STUDY_TEXT),
    text("next_indicator", "the one that would have to move least, in its standard errors", AS_IS),
    number("next_result", "the result that it would need", MODEL),
    number("value_before", "in the previous results, if the score was the same", MODEL),
    text("grade_before", "the same", Rule.STUDY_TEXT),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "grade_chances",
    "score, unit and grade",
    *OF_A_SCORE,
    text("grade", "its name", Rule.STUDY_TEXT),
    number("share", "of the resamples that give it", AS_IS),
    reach=Reach.OWN,
)
declare(
    "score_trends", "score, unit and period", *OF_A_SCORE, PERIOD, *GRADED, reach=Reach.OWN, in_areas=InAreas.ROUNDED
)
declare(
    "follow_up",
    "survival indicator and unit",
    *OF_A_UNIT,
    N,
    number("mean_time", "for which they were followed", MODEL),
    number("complete", "the share whose outcome at the horizon is known", AS_IS),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "period_survival",
    "relative survival indicator, unit, stage, method and year of follow-up",
    *OF_A_UNIT,
    text("stage", "the stage, or all of them", CATEGORY),
    METHOD,
    number("first_year", "of the calendar window", AS_IS),
    number("last_year", "of the calendar window", AS_IS),
    whole("years", "since diagnosis", AS_IS),
    *QUANTITY,
    N,
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "indices",
    "unit, period, reference and stage-based index",
    *OF_A_UNIT,
    PERIOD,
    text("reference", "what it is compared with", AS_IS),
    text("index", "see [relative survival](relative-survival.md)", AS_IS),
    *QUANTITY,
    P_VALUE,
    N,
    number("unknown_share", "of patients whose stage is unknown", MODEL),
    text("stages_left_out", "for lack of patients", Rule.COLUMN_NAME),
    text("reading", "of SWI against STI", Rule.MESSAGE),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "overlap",
    "doubly robust indicator and unit",
    *OF_A_UNIT,
    number("own_low", "the low end of its own patients' chance of going there, where 1 is average", MODEL),
    number("own_high", "the high end", MODEL),
    number("others_low", "the low end for other patients", MODEL),
    number("others_high", "the high end", MODEL),
    number("unmatched", "the share of patients without counterparts", MODEL),
    number("effective_n", "after weighting", MODEL),
    whole("poor", "1 if the overlap is poor", AS_IS),
    reach=Reach.OWN,
)
declare(
    "sensitivity",
    "flag",
    *OF_A_UNIT,
    number("e_value", "for the whole difference", MODEL),
    number("e_value_flag", "for the nearer end of its interval", MODEL),
    reach=Reach.OWN,
)
declare(
    "challenges",
    "flag and challenge for which the data gave grounds",
    *OF_A_UNIT,
    text("challenge", "[its name](methods.md#challenges)", AS_IS),
    text("condition", "what was tried, as a clause", Rule.MESSAGE),
    text("flag", "the verdict before any challenge", AS_IS),
    text("outcome", "`stood`, `weakened` or `fell`", AS_IS),
    text("remedy", "what would settle it"),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "instrumental",
    "indicator with an instrument, and centre",
    *OF_A_UNIT,
    text("against", "the centre that it is compared with", AS_IS),
    *QUANTITY,
    number("f", "the instrument's conditional F", MODEL),
    N,
)
declare(
    "peer_verdicts",
    "indicator and centre, within its peer group",
    *OF_A_UNIT,
    PEER_GROUP,
    PEERS,
    *TEST,
    GROUP_RESULT,
    reach=Reach.OWN,
)
declare(
    "peer_trends",
    "indicator, centre and period, within its peer group",
    *OF_A_UNIT,
    PERIOD,
    PEER_GROUP,
    PEERS,
    *TEST,
    number("expected_result", "by the case-mix model of all periods and centres", MODEL),
    number("group_position", "by which the group's level in that period moves it", MODEL),
    GROUP_RESULT,
    number("shown_observed", "as in `assessments`", AS_IS, 4),
    reach=Reach.OWN,
)
declare(
    "traits",
    "indicator, trait of centres and term",
    INDICATOR,
    text("trait", "its column, or `(together)`", AS_IS),
    TERM,
    ESTIMATE,
    *INTERVAL,
    P_VALUE,
    number("explained", "the share of the variance between centres", MODEL),
    CENTERS,
)
declare(
    "case_mix",
    "unit, adjuster and category",
    LEVEL,
    UNIT,
    VARIABLE,
    text("category", "empty for a number", CATEGORY),
    whole("n", "the patients for whom it is recorded", COUNT),
    whole("count", "those in the category", COUNT),
    number("mean", "of a number", MODEL),
    whole("unlike_most", "those whose number is not the median of all patients", COUNT, 3),
    text("counted", "for a table of totals, the unit of exposure that is counted in place of rows", Rule.STUDY_TEXT, 3),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "completeness",
    "unit and adjuster",
    LEVEL,
    UNIT,
    VARIABLE,
    whole("n", "all its rows", COUNT),
    whole("missing", "those that lack it", COUNT),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "data_flags",
    "indicator, unit and what it recorded clearly less of, or coded unlike the others",
    *OF_A_UNIT,
    text("aspect", "`outcome`, `eligibility`, `adjuster`, `follow_up` or `ascertainment`", AS_IS),
    VARIABLE,
    text("handling", "what becomes of the gaps; or `coded_more` or `coded_less`, for a yes/no adjuster", AS_IS),
    N,
    number("missing", "how much is lacking", COUNT),
    number("complete", "the unit's share that is recorded, or coded as yes", AS_IS),
    number("complete_overall", "that of all units", AS_IS),
    whole("withheld", "1 if it is too little for a verdict", AS_IS),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "cross_tables",
    "indicator, unit and cell",
    *OF_A_UNIT,
    text("table", "its label", Rule.STUDY_TEXT),
    text("row", "the category down", CATEGORY),
    text("column", "the category across", CATEGORY),
    whole("count", "the patients", COUNT),
    reach=Reach.OWN,
    in_areas=InAreas.ROUNDED,
)
declare(
    "composites",
    "domain and unit",
    text("domain", "or `(all)`", Rule.STUDY_TEXT),
    LEVEL,
    UNIT,
    number("opportunities", "the yes/no indicators that apply, summed over patients", COUNT),
    number("met", "those that went well", COUNT),
    number("score", "their share", AS_IS),
    number("expected_score", "by the case-mix models", MODEL),
    reach=Reach.OWN_AND_ALL,
    in_areas=InAreas.ROUNDED,
)
declare(
    "correlations",
    "pair of indicators",
    INDICATOR,
    text("other", "the second one", AS_IS),
    number("correlation", "Spearman's, over centres", MODEL),
    CENTERS,
)
declare(
    "short_list",
    "indicator that is kept",
    INDICATOR,
    number("agreement", "the rank correlation so far with the score of all", MODEL),
    whole("out_of", "the indicators that there are", AS_IS),
)
