"""The tables of a results bundle, and their columns. docs/results.md says what they mean."""

_UNIT = "indicator level unit"
_QUANTITY = "estimate se lower upper"
_TEST = "n observed expected p_value verdict"

COLUMNS = {
    name: columns.split()
    for name, columns in {
        "estimates": f"{_UNIT} method measure {_QUANTITY} n confidence",
        "verdicts": f"{_UNIT} {_TEST}",
        "assessments": f"{_UNIT} reason result result_lower result_upper expected_result position position_lower "
        "position_upper precision alarm_low alert_low alert_high alarm_high detectable_low detectable_high reliability "
        "position_confidence shown_observed shown_expected shown_detectable_low shown_detectable_high",
        "overall": "indicator summary result n power",
        "units": "level unit n region peer_group",
        "languages": "level unit language",
        "cohorts": f"{_UNIT} counted not_eligible eligibility_unknown no_unit no_outcome missing_covariate",
        "notes": "indicator level severity message",
        "unavailable": "indicator lacks",
        "statistics": "indicator level statistic value",
        "coefficients": "indicator term estimate se",
        "risk_models": "indicator part term coefficient",
        "calibration": "indicator band n observed expected",
        "trends": f"{_UNIT} period n observed expected result lower upper verdict",
        "monitoring": f"{_UNIT} month n observed expected vlad cusum_worse cusum_better signal",
        "monitors": f"{_UNIT} threshold false_signal per_year months_to_signal",
        "signals": f"{_UNIT} month signal new",
        "changes": f"{_UNIT} change moved before after n_before n_after result_before result_after position_before "
        "position_after redefined",
        "curves": f"{_UNIT} stratum method time {_QUANTITY}",
        "follow_up": f"{_UNIT} n mean_time complete",
        "period_survival": f"{_UNIT} stage method first_year last_year years {_QUANTITY} n",
        "indices": f"{_UNIT} period reference index {_QUANTITY} p_value n unknown_share stages_left_out reading",
        "overlap": f"{_UNIT} own_low own_high others_low others_high unmatched effective_n poor",
        "sensitivity": f"{_UNIT} e_value e_value_flag",
        "instrumental": f"{_UNIT} against {_QUANTITY} f n",
        "peer_verdicts": f"{_UNIT} peer_group peers {_TEST}",
        "peer_trends": f"{_UNIT} period peer_group peers {_TEST} expected_result group_position",
        "traits": "indicator trait term estimate lower upper p_value explained centers",
        "case_mix": "level unit variable category n count mean",
        "completeness": "level unit variable n missing",
        "data_flags": f"{_UNIT} aspect variable handling n missing complete complete_overall withheld",
        "cross_tables": f"{_UNIT} table row column count",
        "composites": "domain level unit opportunities met score expected_score",
        "correlations": "indicator other correlation centers",
        "short_list": "indicator agreement out_of",
    }.items()
}
_TEXT = """
indicator level unit method measure verdict reason summary region peer_group severity message lacks statistic term
period stratum stage reference index stages_left_out reading against trait variable category table row column domain
other aspect handling part month signal change moved before after language
"""
TEXT = frozenset(_TEXT.split())
