"""A synthetic rectal cancer registry that follows the figures of KCE report 161S. No row is a real patient."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchkit.computing.arrays import Array
from benchkit.procare import hospitals

_FIRST_DAY, _LAST_DAY, _CLOSING = (np.datetime64(day).astype(int) for day in ("2014-01-01", "2019-12-31", "2024-12-31"))
_YEAR = 365.25
_GOMPERTZ = 0.1
_STAGES = np.array(["0", "I", "II", "III", "IV"], dtype=object)


def _mortality(male: Any, year: Any, age: Any) -> Any:
    return np.exp(-11.3 + 0.45 * male - 0.012 * (year - 2015) + _GOMPERTZ * age)


def synthetic_life_table() -> pd.DataFrame:
    """Gompertz mortality, for the synthetic registry only.

    Returns
    -------
    DataFrame
        By `sex`, `year` and `age`, with `prob`: the chance of living another year.

    Examples
    --------
    >>> list(benchkit.synthetic_life_table())
    ['sex', 'year', 'age', 'prob']
    """
    table = pd.MultiIndex.from_product(
        [["female", "male"], range(2010, 2027), range(111)], names=["sex", "year", "age"]
    )
    frame = table.to_frame(index=False)
    return frame.assign(prob=np.exp(-_mortality(frame["sex"] == "male", frame["year"], frame["age"] + 0.5)).round(6))


def synthetic_registry(seed: int = 1) -> pd.DataFrame:
    """Synthetic rectal cancer patients, with the columns of the PROCARE study file.

    Parameters
    ----------
    seed
        Another gives other patients.

    Returns
    -------
    DataFrame
        2,901 patients of 75 hospitals.

    Examples
    --------
    >>> benchkit.synthetic_registry()["hospital"].nunique()
    75
    """
    registry = _Registry(np.random.default_rng(seed))
    registry.patients()
    registry.staging()
    registry.neoadjuvant()
    registry.surgery()
    registry.pathology()
    registry.survival()
    registry.adjuvant()
    registry.follow_up()
    return registry.frame()


class _Registry:
    """Each step draws what is true, keeps it for later steps, and writes down what the hospital reported."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.n = rng, hospitals.PATIENTS
        self.hospital = rng.permutation(np.repeat(np.arange(len(hospitals.sizes())), hospitals.sizes()))
        self.columns: dict[str, Any] = {}

    def by_hospital(self, sd: float, indicator: str = "") -> Array:
        return hospitals.effects(self.rng, sd, indicator)[self.hospital]

    def chance(self, rate: Any, sd: float = 0.0, shift: Any = 0.0, indicator: str = "") -> Array:
        return self.rng.random(self.n) < expit(logit(rate) + shift + self.by_hospital(sd, indicator))

    def pick(self, options: Any, weights: Any) -> Array:
        return np.array(options, dtype=object)[
            self.rng.choice(len(options), self.n, p=np.divide(weights, np.sum(weights)))
        ]

    def days(self, median: float, spread: float) -> Array:
        return np.ceil(median * np.exp(spread * self.rng.standard_normal(self.n)))

    def report(self, name: str, values: Array, where: Any = True, missing: float = 0.0) -> None:
        """Missingness differs by hospital."""
        shown = where & ~self.chance(missing, 0.7) if missing else np.broadcast_to(where, self.n)
        if name.endswith("_date"):
            shown = shown & np.isfinite(values)
            values = np.where(shown, values, 0).astype(int).astype("datetime64[D]").astype(str)
        elif values.dtype == bool:
            values = np.where(values, "yes", "no")
        self.columns[name] = pd.Series(values).where(shown).convert_dtypes(convert_string=False)

    def patients(self) -> None:
        rng, count = self.rng, len(hospitals.sizes())
        entry = _FIRST_DAY + (rng.random(count) ** 2 * 3 * _YEAR * (np.arange(count) > 5)).astype(int)
        self.diagnosed = np.floor(rng.uniform(entry[self.hospital], _LAST_DAY))
        paused = (self.hospital == 8) & (
            self.diagnosed.astype(int).astype("datetime64[D]").astype("datetime64[Y]") == np.datetime64("2017")
        )
        self.diagnosed[paused] += 365  # one hospital registers nobody for a year
        self.male = self.chance(0.61)
        self.age = np.clip(67.4 + self.by_hospital(2.0) + 11.6 * rng.standard_normal(self.n), 24, 97)
        self.older = (self.age - 67.3) / 11.7
        self.asa = np.clip(np.rint(2 + 0.3 * self.older + 0.65 * rng.standard_normal(self.n)), 1, 4)
        self.report("patient_id", np.array([f"S{number:04d}" for number in range(1, self.n + 1)]))
        self.report("hospital", hospitals.names()[self.hospital])
        self.report("region", np.array(hospitals.REGIONS)[self.hospital % len(hospitals.REGIONS)])
        self.report("teaching", np.where((self.hospital % 3 == 0) & (self.hospital < 36), "teaching", "general"))
        self.report("sex", np.where(self.male, "male", "female"))
        self.report("birth_date", self.diagnosed - np.rint(self.age * _YEAR), missing=0.033)
        self.report("asa", self.asa, missing=0.05)
        self.report("first_contact_date", self.diagnosed - self.days(6, 0.6) + 1, missing=0.02)
        self.report("biopsy_date", self.diagnosed, missing=0.04)
        self.report("registration_date", self.diagnosed + self.days(150, 0.3))

    def staging(self) -> None:
        severity = self.rng.standard_normal(self.n) + self.by_hospital(0.2)
        self.stage = np.searchsorted(np.quantile(severity, np.cumsum([0.4, 11.8, 15.8, 45.6]) / 85.9), severity)
        self.t = np.select([self.stage == 0, self.stage == 1], [0, 1 + self.chance(0.75)], 3 + self.chance(0.15))
        self.t -= (self.stage == 3) & self.chance(0.12)
        self.nodes = (self.stage >= 3) * (1 + self.chance(0.35))
        # Small hospitals leave the stage out more often.
        recorded = ~self.chance(0.095, 0.6, -0.4 * np.log(hospitals.sizes() / 60)[self.hospital])
        unknown = self.chance(0.038)
        self.report("c_stage", np.where(unknown, "X", _STAGES[self.stage]), recorded)
        self.report("c_t", np.where(unknown, "TX", [f"T{t or 'is'}" for t in self.t]), recorded)
        self.report("c_n", np.where(unknown, "NX", [f"N{nodes}" for nodes in self.nodes]), recorded)
        self.report("c_m", np.where(self.stage == 4, "M1", "M0"), recorded | self.chance(0.5))
        self.limit = np.rint(15.4 * self.rng.beta(1.5, 1.6, self.n))
        measured = self.chance(0.93, 0.7)
        self.report("limit_rectoscopy_cm", self.limit, measured & self.chance(0.6, 0.8))
        self.report("limit_colonoscopy_cm", self.limit, measured & self.chance(0.85))
        self.report(
            "cea",
            np.exp(0.6 + 0.35 * self.stage + self.rng.standard_normal(self.n)).round(1),
            self.chance(0.86, 0.45, 0, "1213"),
        )
        rates = {
            "ct_abdomen": 0.93,
            "xray_thorax": 0.45,
            "ct_thorax": 0.7,
            "total_colonoscopy": 0.85,
            "contrast_enema": 0.1,
        }
        for name, rate in (
            rates | {"virtual_colonoscopy": 0.08, "trus": 0.55, "pelvic_ct": 0.7, "pelvic_mri": 0.72}
        ).items():
            self.report(name, self.chance(rate, 0.35))
        self.c_crm = np.rint(self.rng.gamma(1.6, 12 / np.maximum(self.t, 1)))
        self.report("c_crm_mm", self.c_crm, (self.columns["pelvic_mri"] == "yes").to_numpy() & self.chance(0.7, 0.4))

    def neoadjuvant(self) -> None:
        self.radical = self.chance(np.array([0.3, 0.88, 0.96, 0.96, 0.7])[self.stage], 0, -0.3 * self.older)
        self.local = ~self.radical & (self.stage < 2)
        shift = -0.35 * self.older - 0.9 * (self.limit > 10) + 0.8 * (self.c_crm <= 2)
        self.irradiated = self.radical & self.chance(np.array([0.02, 0.13, 0.72, 0.82, 0.4])[self.stage], 0.35, shift)
        self.long = self.irradiated & self.chance(0.82, 0.4)
        self.chemo_first = self.long & self.chance(0.9, 0.3, -0.5 * self.older)
        self.start = self.diagnosed + np.ceil(self.days(24, 0.5) * np.exp(self.by_hospital(0.1)))
        pause = self.rng.poisson(np.where(self.chance(0.06, 0.3), 8, 0.7))
        end = self.start + np.where(self.long, 34 + pause, 4)
        self.operated = np.where(
            self.irradiated, end + np.where(self.long, self.days(52, 0.33), self.days(6, 0.4)), self.start
        )
        self.report("neoadjuvant_rt", self.irradiated)
        self.report("neoadjuvant_chemo", self.chemo_first)
        self.report("neoadjuvant_start_date", self.start, self.irradiated)
        self.report(
            "rt_fractions", np.where(self.long, self.pick([25, 28], [3, 1]).astype(int), 5), self.irradiated, 0.04
        )
        self.report("rt_end_date", end, self.irradiated, 0.03)
        self.report("rt_interruption_days", pause, self.long, 0.03)
        infusion = np.where(self.chance(0.8, 0.5), "continuous", self.pick(["bolus", "oral", "none"], [4, 5, 1]))
        self.report("neoadjuvant_5fu", infusion, self.chemo_first, 0.05)

    def surgery(self) -> None:
        resected, low = self.radical | self.local, self.limit <= 5
        shift = 0.0202 * (self.age - 67.3) + np.array([-0.6, -0.6, 0.22, 0.0, 0.22])[self.stage]
        stoma = self.chance(np.select([low, self.limit <= 10], [0.5, 0.155], 0.075), 0.43, shift, "1232a")
        permanent = np.where(self.chance(0.03), "ileostomy", np.where(low & self.chance(0.9), "APR", "Hartmann"))
        self.procedure = np.where(stoma, permanent, "SSO")
        self.sparing, self.total = self.radical & ~stoma, (self.limit <= 10) | self.chance(0.3)
        self.diverted = self.sparing & self.chance(np.where(self.total, 0.65, 0.12), 0.5)
        self.perforated = self.radical & self.chance(0.04, 0.2, 0.6 * low)
        risk = 0.3 * self.male + 0.25 * (self.asa - 2)
        hospital, indicator, effect, since = hospitals.WORSENS
        worsened = (self.hospital == hospital) & (self.operated >= np.datetime64(since).astype(int))
        self.reoperated = self.radical & self.chance(0.08, 0.25, risk + effect * worsened, indicator)
        self.died_early = self.radical & self.chance(0.012, 0.2, 0.7 * self.older + risk + self.reoperated)
        self.report("resection", np.select([self.radical, self.local], ["radical", "local"], "none"))
        self.report("surgery_date", self.operated, resected)
        urgent = np.where(
            self.irradiated, "elective", self.pick(["elective", "scheduled", "urgent", "emergency"], [70, 22, 5, 3])
        )
        self.report("surgery_mode", np.where(resected, urgent, "none"))
        self.report("limit_surgery_cm", self.limit + self.long * self.chance(0.3), resected & self.chance(0.4))
        self.report("procedure", self.procedure, self.radical)
        self.report("excision", np.where(self.total, "TME", "PME"), self.radical)
        self.report("derivative_stoma", self.diverted, self.sparing)
        self.report("r2_at_surgery", self.chance(0.015), self.radical)
        self.report("perforation_surgeon", self.perforated & self.chance(0.85), self.radical, 0.03)
        reported = self.radical & ~self.chance(0.02, 0.7)
        self.report("major_leak", self.reoperated & self.chance(0.6), reported & self.sparing)
        self.report("reintervention", self.reoperated, reported)
        self.report("died_in_hospital", self.died_early, resected)

    def pathology(self) -> None:
        radical, shrunk = self.radical, self.long * self.pick([0, 1, 3], [50, 35, 15]).astype(int)
        t = np.clip(self.t - shrunk + self.pick([-1, 0, 1], [17, 72, 11]).astype(int), ~self.long * 1, 4)
        nodes = np.where(self.chance(0.72) & (shrunk == 0), self.nodes, self.chance(0.25)) * (t > 0)
        self.p_stage = np.select([self.stage == 4, nodes > 0, t > 2, t > 0], [4, 3, 2, 1], 0)
        written = (radical | self.local) & self.chance(0.985)
        self.report("pathology_report", written, radical | self.local)
        self.report("pathology_sheet", written & self.chance(0.88, 0.5), radical | self.local)
        written &= radical
        self.report("p_t", np.where(self.chance(0.005), "TX", [f"T{value}" for value in t]), written)
        self.report("p_n", np.where(self.chance(0.01), "NX", [f"N{value}" for value in nodes]), written)
        self.report("p_stage", _STAGES[self.p_stage], written)
        self.close = self.chance(0.07, 0.25, 0.6 * (t - 2) + 0.4 * (self.limit <= 5))
        crm = np.where(self.close, self.pick([0, 0.5, 1], [4, 3, 3]).astype(float), 1 + self.days(7, 0.7))
        self.report("p_crm_mm", crm, written & self.chance(0.8, 0.45))
        invaded = (self.procedure != "APR") & self.chance(np.where(self.limit <= 5, 0.04, 0.008))
        self.report("distal_margin_invaded", invaded, written & self.chance(0.94, 0.4))
        self.report("distal_margin_mm", ~invaded * self.days(22, 0.6), written & self.chance(0.82, 0.4))
        self.report("perforation_pathologist", self.perforated & self.chance(0.8), written, 0.1)
        self.report(
            "tme_quality",
            self.pick(["smooth", "mildly irregular", "severely irregular"], [65, 25, 10]),
            written & self.total & self.chance(0.6, 0.6),
        )
        harvest = self.rng.gamma(6, np.where(self.long, 11, 15) / 6 * np.exp(self.by_hospital(0.08)))
        self.report("nodes_examined", np.maximum(self.rng.poisson(harvest), 4 * nodes), written, 0.02)
        self.report(
            "regression_grade",
            np.where(t == 0, 4, self.rng.integers(0, 4, self.n)),
            written & self.long & self.chance(0.72, 0.5),
        )

    def survival(self) -> None:
        """Death from the cancer or from anything else, whichever comes first, both times the hospital's frailty."""
        rng, frailty = self.rng, np.exp(self.by_hospital(np.sqrt(np.log1p(0.156)), "1111"))
        frailty /= frailty.mean()
        treated = np.where(self.radical | self.local, self.operated, self.start)
        rate = np.array([0.004, 0.012, 0.04, 0.05, 0.3])[self.stage] * np.exp(0.35 * self.older + 0.3 * self.close)
        cancer = treated + np.ceil(_YEAR * rng.exponential(1 / (rate * frailty)))
        background = _mortality(self.male, 2019, self.age) * frailty
        other = treated + np.ceil(_YEAR * np.log1p(_GOMPERTZ * rng.exponential(1 / background)) / _GOMPERTZ)
        self.death = np.where(self.died_early, self.operated + rng.integers(1, 40, self.n), np.minimum(cancer, other))
        self.relapse = np.ceil(treated + (cancer - treated) * rng.uniform(0.3, 0.9, self.n))
        # Metastases that were there from the start.
        self.overlooked = (cancer - treated < 4 * _YEAR) & self.chance(0.15)
        self.relapse = np.where(
            self.overlooked, np.minimum(self.relapse, self.start + self.days(60, 0.4)), self.relapse
        )
        self.exit = np.minimum(
            self.death, np.where(self.chance(0.02), treated + self.days(700, 0.4), _CLOSING).clip(None, _CLOSING)
        )
        self.report("last_contact_date", self.exit)
        self.report("died", self.death <= self.exit)

    def adjuvant(self) -> None:
        begun = self.operated + self.days(48, 0.4)
        fit = self.radical & (begun < self.exit)
        self.chemo = fit & self.chance(np.array([0.1, 0.1, 0.45, 0.75, 0.6])[self.p_stage], 0.35, -0.7 * self.older)
        self.late_rt = fit & ~self.irradiated & self.chance(np.where(self.p_stage >= 2, 0.25, 0.01), 0.3)
        palliative = ~self.radical & (self.stage == 4) & self.chance(0.75, 0.3, -0.7 * self.older)
        self.report("adjuvant_chemo", self.chemo, self.radical, 0.06)
        self.report("adjuvant_chemo_date", begun, self.chemo)
        self.report("adjuvant_5fu", self.chance(0.93, 0.3), self.chemo, 0.04)
        self.report("adjuvant_rt", self.late_rt)
        self.report("adjuvant_rt_date", begun, self.late_rt)
        self.report("palliative_start_date", self.start, palliative)
        self.report("any_chemotherapy", palliative | self.chemo | self.chemo_first, missing=0.03)

    def follow_up(self) -> None:
        seen = np.minimum(self.exit, np.where(self.chance(0.12, 0.5), self.operated + self.days(500, 0.7), np.inf))
        relapsed = (self.relapse <= seen) & (self.stage < 4)
        local = self.radical & ~self.overlooked & self.chance(0.25, 0.2, self.close)
        self.report("last_clinical_date", seen)
        self.report("local_recurrence_date", self.relapse, relapsed & local)
        self.report(
            "metastasis_date",
            np.where(self.stage == 4, self.diagnosed, self.relapse),
            (relapsed & ~local) | (self.stage == 4),
        )
        scoped = self.operated + self.days(330, 0.35)
        self.report("colonoscopy_date", scoped, self.radical & (scoped <= seen) & self.chance(0.85, 0.4))
        self.report(
            "stoma_after_1_year",
            self.chance(0.16, 0.3, 0.3 * self.older + self.reoperated),
            self.diverted & (seen >= self.operated + 365),
        )
        irradiated = self.irradiated | self.late_rt
        self.report("grade4_acute_rt", self.chance(0.025, 0.1), irradiated, 0.03)
        self.report("grade4_late_rt", self.chance(0.015, 0.1), irradiated, 0.03)
        self.report("grade4_acute_chemo", self.chance(0.04, 0.1), self.chemo, 0.03)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns)
