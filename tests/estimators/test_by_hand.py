"""Cases small enough to work out on paper, or by brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import expit
from scipy.stats import binom, hypergeom, nchypergeom_fisher, norm, ttest_ind
from statsmodels.duration.survfunc import survdiff
from support import analysed, binary, continuous, patients, pick, survival, verdicts

from benchkit import widgets
from benchkit.computing.arrays import Groups
from benchkit.computing.repeated import in_order
from benchkit.engine.confounding import e_value
from benchkit.stats.effects import Z95, EventCounts
from benchkit.stats.fitters.averaging import Spread
from benchkit.stats.laws.counts import poisson_binomial
from benchkit.stats.laws.fisher import at_least

TABLE = pd.DataFrame(
    {"hospital": ["A"] * 10 + ["B"] * 5 + ["C"] * 5, "died": [1] * 2 + [0] * 8 + [0] * 5 + [1] * 3 + [0] * 2}
)
LOG_ODDS = np.log([2.5 / 8.5, 0.5 / 5.5, 3.5 / 2.5])  # Firth adds a half to each cell


@pytest.mark.parametrize(
    ("reference", "weights"), [("center_average", [1, 1, 1]), ("patient_average", [2, 1, 1]), ("C", [0, 0, 1])]
)
def test_firth_effects_from_each_reference(reference, weights):
    results = analysed(TABLE, binary(adjust=[]), reference=reference)
    origin = np.average(LOG_ODDS, weights=weights)
    assert_allclose(pick(results, "fixed", "effect")["estimate"], LOG_ODDS - origin, atol=1e-5)
    assert_allclose(pick(results, "fixed", "excess")["estimate"], expit(LOG_ODDS) - expit(origin), atol=1e-5)


def mid_p(law, count):
    return 2 * (min(law.sf(count), law.cdf(count - 1)) + law.pmf(count) / 2)


def test_against_a_standard_the_mid_p_is_binomial():
    found = verdicts(analysed(TABLE, binary(adjust=[], standard="0.25")))
    assert found.loc["C", "p_value"] == pytest.approx(mid_p(binom(5, 0.25), 3))


def test_fishers_mid_p_and_the_normal_interval():
    results = analysed(TABLE, binary(adjust=[]), oe_interval="normal")
    assert verdicts(results).loc["C", "p_value"] == pytest.approx(mid_p(hypergeom(20, 5, 5), 3), rel=1e-5)
    ratio = pick(results, "oe", "ratio").loc["C"]
    assert ratio["lower"] == pytest.approx((3 - 1.959964 * np.sqrt(5 * 0.25 * 0.75)) / 1.25, rel=1e-5)
    assert pick(results, "oe", "adjusted_rate").loc["C", "estimate"] == pytest.approx(0.6, rel=1e-5)


def test_the_exact_interval_is_where_the_mid_p_is_five_percent():
    ratio = pick(analysed(TABLE, binary(adjust=[], standard="0.25")), "oe", "ratio").loc["C"]
    assert [mid_p(binom(5, 0.25 * end), 3) for end in ratio[["lower", "upper"]]] == pytest.approx([0.05] * 2, abs=1e-6)


def test_a_unit_that_is_part_of_its_reference_gets_the_conditional_interval():
    ratio = pick(analysed(TABLE, binary(adjust=[])), "oe", "ratio").loc["C"]
    for end in ratio[["lower", "upper"]]:
        odds = brentq(lambda odds, end=end: nchypergeom_fisher.mean(20, 5, 5, odds) - 1.25 * end, 0.01, 1000)
        assert mid_p(nchypergeom_fisher(20, 5, 5, odds), 3) == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("kind", [binary, continuous, survival])
def test_of_two_units_each_is_the_mirror_of_the_other(kind):
    frame = patients(2000, 10, sd=0.3).eval("hospital = hospital == 'H00'")
    large, small = verdicts(analysed(frame, kind(methods=["crude"])))["p_value"]
    assert large == pytest.approx(small, rel=0.1)


def test_within_a_period_the_test_is_that_of_the_period_alone():
    frame = patients(600, 3, sd=0)
    trends = analysed(frame, binary(adjust=[]), data={"period": "year"}, alert_level=0.6).trends
    for year, rows in frame.groupby("year"):
        alone = verdicts(analysed(rows, binary(adjust=[]), alert_level=0.6))
        assert list(trends[(trends["level"] == "center") & (trends["period"] == str(year))]["verdict"]) == list(
            alone["verdict"]
        )


def test_the_survival_test_is_the_log_rank_test():
    frame = patients(3000, 6, sd=0.15).eval("hospital = hospital < 'H04'")
    frame["days"] += np.random.default_rng(1).random(len(frame))
    died, stage = frame.eval("status == 1 and days <= 365"), frame["stage"].to_numpy(str)
    _, p_value = survdiff(frame["days"], died, frame["hospital"], strata=stage)
    found = verdicts(analysed(frame, survival(adjust=[], strata=["stage"], methods=["oe"]), method="paper"))
    assert_allclose(norm.isf(found["p_value"] / 2), norm.isf(p_value / 2), atol=0.02)


def test_the_papers_t_interval():
    row = pick(analysed(TABLE, binary(adjust=[]), interval="t"), "fixed", "excess").loc["A"]
    assert row["upper"] - row["estimate"] == pytest.approx(2.262157 * row["se"])


def test_poisson_binomial_against_every_outcome():
    risks = np.array([0.1, 0.5, 0.35, 0.8, 0.02])
    mass = np.zeros(6)
    for outcome in itertools.product((0, 1), repeat=5):
        mass[sum(outcome)] += np.prod(np.where(outcome, risks, 1 - risks))
    assert_allclose(poisson_binomial(risks, Groups.single(5)).mass, mass)


def test_like_patients_have_the_binomial_law_in_units_of_any_size():
    sizes, risks = np.array([1, 64, 0, 65, 130_000, 300]), np.array([0.3, 0.1, 0.5, 0.9, 0.02, 0.4])
    units = np.random.default_rng(1).permutation(np.repeat(np.arange(6), sizes))
    law = poisson_binomial(risks[units], Groups(units))
    assert_allclose(law.mass, binom.pmf(law.count, sizes[law.unit.codes], risks[law.unit.codes]), atol=1e-40)
    assert_allclose(law.mean, sizes * risks)


def test_two_centres_of_measurements_are_a_t_test():
    frame = pd.DataFrame({"hospital": list("AAAAABBBBBB"), "stay": [3, 5, 4, 8, 6, 9, 7, 11, 8, 12, 30]})
    results = analysed(frame, continuous(adjust=[], test="t"))
    assert_allclose(verdicts(results)["p_value"], ttest_ind(frame["stay"][:5], frame["stay"][5:]).pvalue)
    assert pick(results, "crude", "median").loc["B", ["estimate", "lower", "upper"]].tolist() == [10, 7, 30]
    assert results.overall["summary"].item() == "median"


SEVEN = pd.DataFrame(
    {
        "hospital": list("BABAABA"),
        "days": [6, 0, 3, 3, 9, 8, 3],
        "status": [1, 1, 1, 1, 0, 1, 0],
        "age": [1, 2, 0, 1, 0, 3, 1.5],
    }
)


def test_breslow_expectations_with_ties_and_an_event_at_time_zero():
    results = analysed(SEVEN, survival(adjust=[], horizon=7), min_center_size=1, method="paper")
    # Hazard steps: 1/7 at 0, 2/6 at 3, 1/3 at 6. The event at 8 is past the horizon.
    expected = [4 / 7 + 3 * 2 / 6 + 1 / 3, 3 / 7 + 3 * 2 / 6 + 2 / 3]
    found = verdicts(results)
    assert_allclose(found[["observed", "expected"]], np.column_stack([[2, 2], expected]))
    assert_allclose(found["result"], [3 / 4 * 2 / 3, 1 / 3])


def test_firth_cox_maximises_the_penalised_likelihood():
    x = np.column_stack([SEVEN["hospital"] == "B", SEVEN["age"]]).astype(float)

    def negative(beta):
        likelihood, information = 0, np.zeros((2, 2))
        for i in np.flatnonzero(SEVEN["status"]):
            at_risk = x[SEVEN["days"] >= SEVEN["days"][i]]
            likelihood += x[i] @ beta - np.log(np.exp(at_risk @ beta).sum())
            information += np.cov(at_risk.T, aweights=np.exp(at_risk @ beta), ddof=0)
        return -likelihood - np.linalg.slogdet(information)[1] / 2

    effects = pick(
        analysed(SEVEN, survival(adjust=["age"], horizon=7, follow_up="all"), min_center_size=1), "fixed", "effect"
    )["estimate"]
    assert effects["B"] - effects["A"] == pytest.approx(minimize(negative, [0, 0], tol=1e-9).x[0], abs=1e-4)


@pytest.mark.parametrize("method", ["fixed", "random"])
def test_competing_risks_follow_the_formula_step_by_step(method):
    frame = patients(400, 4, sd=0.8)
    causes = [survival(id=f"cause{c}", event=f"status == {c}", adjust=[]) for c in (1, 2)]
    results = analysed(frame, survival(adjust=[], competing_event="status == 2"), *causes)
    ratios = [np.exp(pick(results, method, "effect", f"cause{c}")["estimate"]) for c in (1, 2)]
    incidence, free = 0, 1
    for day in sorted(set(frame["days"][frame["days"] <= 365])):
        at_risk = frame["hospital"][frame["days"] >= day]
        a1, a0 = (
            r * ((frame["days"] == day) & (frame["status"] == c)).sum() / r[at_risk].sum()
            for c, r in zip((1, 2), ratios, strict=True)
        )
        incidence += free * (1 - np.exp(-a1 - a0)) * (a1 / (a1 + a0)).fillna(0)
        free *= np.exp(-a1 - a0)
    for measure in ("center_specific", "population_averaged"):
        assert_allclose(pick(results, method, measure, "alive")["estimate"], 1 - incidence, atol=2e-5)


def test_competing_events_after_the_horizon_leave_the_interval_of_a_centre_without_events_alone():
    frame = patients()
    frame.loc[frame.eval("(status == 2 and days <= 365) or (status == 1 and hospital == 'H00')"), "status"] = 0
    competing = survival(id="competing", competing_event="status == 2", methods=["fixed"])
    results = analysed(frame, survival(methods=["fixed"]), competing, reference="H01", method="paper")
    plain, found = (pick(results, "fixed", "standardized_odds_ratio", name) for name in ("alive", "competing"))
    assert_allclose(found[["lower", "upper"]], plain[["lower", "upper"]], rtol=1e-4)


def test_averaging_on_a_grid_is_the_plain_average():
    eta, shifts = np.random.default_rng(1).normal(-2, 2, 5000), np.array([-6, -0.3, 0, 4])
    assert_allclose(Spread.of(eta).mean(expit, shifts), expit(eta + shifts[:, None]).mean(axis=1), atol=1e-7)


def test_e_value_of_vanderweele_and_ding():
    assert_allclose(e_value(np.array([3.9, 1 / 3.9, 1])), [7.263, 7.263, 1], atol=1e-3)


def test_opportunity_score_and_all_or_none():
    frame = pd.DataFrame(
        {
            "hospital": list("AAABBB"),
            "scan": [1, 1, 0, 1, 1, None],
            "leak": [0, 1, 0, 0, 1, 0],
            "operated": [1, 1, 1, 1, 0, 1],
        }
    )
    scan = binary(id="scan", outcome="scan", better="higher", adjust=[], domain="Care")
    leak = binary(id="leak", outcome="leak", eligible="operated", adjust=[], domain="Care")
    results = analysed(
        frame, scan, leak, {"id": "all", "kind": "all_or_none", "components": ["scan", "leak"]}, min_center_size=1
    )
    scores = results.composites.query("domain == 'Care'").set_index("unit")
    assert scores.loc[["A", "B", "(all)"], ["met", "opportunities"]].to_numpy().tolist() == [[4, 6], [4, 4], [8, 10]]
    # B's second patient needs only the scan; its third has an unknown component and is left out.
    assert verdicts(results).query("indicator == 'all'")[["observed", "n"]].to_numpy().tolist() == [[1, 3], [2, 2]]


@pytest.mark.parametrize("events", [0, 1, 3, 8])
def test_a_small_centres_hazard_interval_is_near_the_profile_of_the_penalised_likelihood(events):
    rng, small = np.random.default_rng(5), np.arange(1012) < 12
    days, died = rng.uniform(1, 500, 1012), np.where(small, np.arange(1012) < events, rng.random(1012) < 0.3)
    frame = pd.DataFrame({"hospital": np.where(small, "A", "B"), "days": days, "status": died * 1})
    found = pick(
        analysed(frame, survival(adjust=[], methods=["fixed"], follow_up="all"), reference="B"), "fixed", "effect"
    )
    at_risk = days >= days[died, None]
    own, others = at_risk[:, small].sum(axis=1), at_risk[:, ~small].sum(axis=1)

    def penalised(psi):
        total = own * np.exp(psi) + others
        share = own * np.exp(psi) / total
        return events * psi - np.log(total).sum() + np.log(share @ (1 - share)) / 2

    best = minimize_scalar(lambda psi: -penalised(psi), bounds=(-8, 8)).x
    limits = [brentq(lambda psi: penalised(best) - penalised(psi) - Z95**2 / 2, best, end) for end in (-15, 8)]
    assert_allclose(found.loc["A", ["lower", "upper"]].astype(float), limits, atol=0.03)
    assert list(found.loc["B", ["lower", "upper"]]) == [0, 0]


def test_with_many_events_the_hazard_interval_is_the_normal_one():
    events = np.array([1e4, 1e6, 2e7])
    for margin in EventCounts(events, np.zeros(3)).margins(events**-0.5, np.full(3, Z95)):
        assert_allclose(margin, Z95 * events**-0.5, rtol=0.005)


def test_the_competing_cause_has_the_estimates_of_an_indicator_of_its_own():
    swapped = survival(id="swapped", event="status == 2", competing_event="status == 1")
    results = analysed(patients(900, 5), survival(competing_event="status == 2"), swapped)
    pairs = [("crude", "competing_incidence", "cumulative_incidence"), ("fixed", "competing_effect", "effect")]
    for method, beside, own in pairs:
        found, expected = pick(results, method, beside, "alive"), pick(results, method, own, "swapped")
        assert_allclose(found[["estimate", "lower", "upper"]], expected[["estimate", "lower", "upper"]], atol=1e-9)
    share = pick(results, "crude", "competing_incidence", "alive").loc["H00", "estimate"]
    assert f"competing event came first in {share:.0%} of your" in widgets.Explorer(results, "alive", unit="H00").html()


@given(st.integers(1, 5000), st.data())
def test_fishers_test_is_that_of_scipy(total, data):
    drawn, marked = (data.draw(st.integers(0, total)) for _ in range(2))
    count = data.draw(st.integers(0, drawn))
    assert at_least(count, drawn, marked, total) == pytest.approx(
        hypergeom.sf(count - 1, total, marked, drawn), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(12))
def test_values_in_order_are_those_of_the_patients_written_out(seed):
    rng = np.random.default_rng(seed)
    rows = rng.choice([1, 5, 700, 5000])
    values = rng.lognormal(0, seed % 4, rows).round(seed % 3) * (-1) ** seed
    frequencies = rng.integers(1, 2 + seed // 6 * 9, rows)
    positions = np.r_[0, rng.integers(frequencies.sum(), size=9), frequencies.sum() - 1]
    assert list(in_order(values, frequencies, positions)) == list(np.sort(values.repeat(frequencies))[positions])
