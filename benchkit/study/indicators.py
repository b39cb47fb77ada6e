"""The [[indicator]] tables of the study file, one class per kind."""

import re
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from benchkit.conventions import limits
from benchkit.conventions.names import (
    DAYS_PER_YEAR,
    IndicatorId,
    code_key,
    column_key,
    column_label,
    is_subgroup,
    percentile_of,
)
from benchkit.conventions.options import DoublyRobustOptions, NetSurvivalOptions, RelativeMethod, measurement_test
from benchkit.conventions.terms import as_term, term_columns
from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import Code, Formula, Names, Positive, ReadOptions, Section, Terms
from benchkit.study.scale import Scale
from benchkit.study.timing import KnownAfter, Monitor

MODEL_KEYS = ("kind", "adjust", "strata", "competing_adjust", "horizon", "time_unit", "per", "test", "components")

Better = Literal["higher", "lower", "neither"]
Method = Literal["crude", "oe", "fixed", "random", "doubly_robust"]
StandardName = Literal["esp2013", "who2000", "us2000", "segi"]


def _events_in(formula: str) -> str:
    """Only a formula that can mean nothing else is taken for death: "dead_14d", or "status == 'died'"."""
    death, when = r"(died|dead|death|deceased)", r"(_?(at_|within_|by_)?\d+_?(d|days?|m|months?|y|years?)?)?"
    forms = rf"{death}{when}( == (1|'y'|'yes'))?|\w*(status|outcome|event) == '{death}'"
    return "deaths" if re.fullmatch(forms, formula.replace('"', "'"), re.I) else "events"


def _is_a_summary(text: str) -> str:
    if text not in ("auto", "mean") and percentile_of(text) is None:
        raise ValueError('write "auto", "mean", "median", or a percentile such as "p90".')
    return text


class CrossTable(Section):
    label: str
    rows: Formula
    columns: Formula | None = None


class BaseIndicator(Section):
    """The keys that every kind has. A kind's class narrows `kind` to its own name."""

    kind: str
    id: Annotated[Code, Field(pattern=r"^\w[\w.-]*$", max_length=80)]
    label: str = ""
    description: str = ""
    domain: str = ""
    event_name: str = ""  # what a patient "had": a major leak. For counts, in the plural
    action: str = ""
    eligible: Formula | None = None
    credit: Literal["first", "last"] = "first"  # which of a stay's hospitals answers for it
    known_after: KnownAfter | None = None
    adjust: Terms = []
    better: Better = "neither"
    target: float | None = None
    tolerance: Annotated[float, Field(ge=0, lt=1)] | None = None
    refit: bool = False  # its case-mix model, although [analysis] names frozen ones
    subgroups: dict[str, Formula] = {}
    equity: Names = []
    tables: list[CrossTable] = []

    methods: list[Any] = ["crude", "oe"]

    # What each kind says about itself and its own keys.
    in_words: ClassVar[str]  # as the workbench offers it
    is_percent: ClassVar[bool] = True  # whether its result, and so its target, is a proportion
    outcome_keys: ClassVar[tuple[str, ...]] = ()  # the expressions that say what happened to a patient
    other_expression_keys: ClassVar[tuple[str, ...]] = ()
    offered_methods: ClassVar[tuple[str, ...]] = get_args(Method)

    @model_validator(mode="before")
    @classmethod
    def _label_defaults_to_id(cls, values: Any) -> Any:
        return {"label": str(values.get("id", "")), **values} if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _target_is_a_proportion(self) -> Self:
        if self.target is not None and self.is_percent and not 0 <= self.target <= 1:
            raise ValueError("target is a proportion between 0 and 1: write 0.9 for 90%.")
        return self

    @model_validator(mode="after")
    def _monitoring_has_a_direction(self) -> Self:
        if self.monitoring() and self.better == "neither":
            raise ValueError('monitor needs to know which way is worse: set better = "lower" or "higher".')
        return self

    def scale(self) -> Scale:
        return Scale("share", "binomial", events=_events_in(self.outcome_formulas().get("outcome", "")))

    def monitoring(self) -> Monitor | None:
        return None

    @property
    def is_subgroup(self) -> bool:
        return is_subgroup(self.id)

    def formulas(self) -> dict[str, str]:
        """Every expression of the indicator, by its key."""
        values = dict(self)
        found = {key: values[key] for key in ("eligible", *self.outcome_keys, *self.other_expression_keys)}
        found |= {f"subgroups.{name}": text for name, text in self.subgroups.items()}
        if monitor := self.monitoring():
            found["monitor.date"] = monitor.formula
        if self.known_after:
            found["known_after.date"] = self.known_after.formula
        for table in self.tables:
            found |= {f"tables.{table.label}.rows": table.rows, f"tables.{table.label}.columns": table.columns}
        return {key: text for key, text in found.items() if text is not None}

    def outcome_formulas(self) -> dict[str, str]:
        return {key: text for key, text in self.formulas().items() if key in self.outcome_keys}

    def model_settings(self) -> dict[str, Any]:
        """The keys on which the meaning of its case-mix model depends."""
        return self.model_dump(mode="json", include={*MODEL_KEYS, "eligible", *self.outcome_keys, "exposure"})

    def columns(self) -> list[str]:
        """Every column that the indicator reads."""
        names = [name for text in self.formulas().values() for name in parse(text).columns]
        return list(dict.fromkeys([*names, *self.covariate_columns(), *self.other_columns(), *self.equity]))

    def without_wording(self) -> Self:
        """As its own fit gets it, which a change to these keys then cannot touch."""
        keys = {"label", "description", "domain", "event_name", "action", "unit", "target", "subgroups", "tables"}
        fields = type(self).model_fields
        return self.model_copy(
            update={key: fields[key].default for key in keys & set(fields) if not fields[key].is_required()}
        )

    def covariate_columns(self) -> list[str]:
        """Those that some model adjusts for."""
        return term_columns(self.adjust)

    def strata_columns(self) -> list[str]:
        return []

    def other_columns(self) -> list[str]:
        return []

    def files(self) -> list[str]:
        """Those that it needs beside the patient file."""
        return []

    def component_ids(self) -> list[str]:
        return []

    def group_size(self) -> str | None:
        """The expression for the number of patients in a row, if a row is not one patient."""
        return None

    def bootstrap_replicates(self) -> int:
        return 0

    def recalibrates(self) -> bool:
        """Whether it has a `standard`, and allows the level of that to be fitted again."""
        return "standard" in self.formulas() and dict(self)["recalibrate"]

    def is_of_a_population(self) -> bool:
        """Whether it is standardised directly, so that its exposure is residents."""
        return False

    def with_what_follows(self) -> Self:
        """Fill in the keys that its others call for."""
        return self


class Modelled(BaseIndicator, DoublyRobustOptions):
    """An indicator whose centres are compared by regression."""

    methods: Annotated[list[Method], Field(min_length=1)] = ["crude", "oe", "fixed", "random"]

    @model_validator(mode="after")
    def _methods_suit_the_kind(self) -> Self:
        for method in self.methods:
            if method not in self.offered_methods:
                raise ValueError(f"a {dict(self)['kind']} indicator has no '{method}' method: remove it from methods.")
        return self


class Measured(Modelled):
    outcome: Formula
    standard: Formula | None = None
    recalibrate: bool = True
    instrument: Terms = []
    instrument_centers: Annotated[int, Field(ge=2, le=10)] = 3

    outcome_keys = ("outcome",)
    other_expression_keys: ClassVar[tuple[str, ...]] = ("standard",)

    def other_columns(self) -> list[str]:
        return term_columns(self.instrument)


class Binary(Measured):
    kind: Literal["binary"]
    missing_outcome: Literal["leave_out", "no"] = "leave_out"
    out_of: Formula | None = None
    monitor: Monitor | None = None

    in_words = "yes or no"
    other_expression_keys = ("standard", "out_of")

    def monitoring(self) -> Monitor | None:
        return None if self.is_subgroup else self.monitor

    def group_size(self) -> str | None:
        return self.out_of


class Count(Modelled):
    kind: Literal["count"]
    outcome: Formula
    exposure: Formula | None = None
    per: Positive = 1
    unit: str = ""  # of the exposure
    standard: Formula | None = None
    recalibrate: bool = True
    monitor: Monitor | None = None
    standard_population: str | None = None
    age: Formula | None = None

    in_words = "a count of events"
    is_percent = False
    outcome_keys = ("outcome",)
    other_expression_keys = ("exposure", "standard", "age")
    offered_methods = ("crude", "oe", "fixed", "random")

    @model_validator(mode="before")
    @classmethod
    def _direct_follows_from_its_standard(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        if (name := str(values.get("standard_population")).lower()) in get_args(StandardName):
            values = values | {"standard_population": name}
        if not isinstance(methods := values.get("methods"), list) or "direct" not in methods:
            return values
        if not values.get("standard_population"):
            raise ValueError("the method 'direct' needs standard_population and age.")
        return values | {"methods": [one for one in methods if one != "direct"] or ["crude"]}

    @model_validator(mode="after")
    def _can_be_standardised(self) -> Self:
        name = self.standard_population
        if (name is None) != (self.age is None) or (name and not self.exposure):
            raise ValueError("standard_population, age and exposure, which is the population, go together.")
        if name is not None and name not in get_args(StandardName) and "." not in name:
            raise ValueError(f"standard_population is one of {', '.join(get_args(StandardName))}, or a file.")
        return self

    def is_of_a_population(self) -> bool:
        return self.standard_population is not None

    def with_what_follows(self) -> Self:
        """A rate that is standardised for age has verdicts that are too."""
        ages = parse(self.age).columns if self.age and not self.standard else ()
        adjusted = set(map(column_key, term_columns(self.adjust)))
        if not ages or any(name in map(column_key, ages) or re.search(r"\bage", name) for name in adjusted):
            return self
        return self.model_copy(update={"adjust": [as_term(ages[0]), *self.adjust]})

    def files(self) -> list[str]:
        name = self.standard_population
        return [name] if name and name not in get_args(StandardName) else []

    def monitoring(self) -> Monitor | None:
        return None if self.is_subgroup else self.monitor

    def scale(self) -> Scale:
        unit = self.exposure_unit
        per = f"per {unit.removesuffix('s')}" if self.per == 1 else f"per {self.per:,.10g} {unit}"
        return Scale("rate", "poisson", per)

    @property
    def exposure_unit(self) -> str:
        if self.unit or not self.exposure:
            return self.unit or "records"
        name = self.exposure.strip("` ")
        return column_label(name) if parse(self.exposure).columns == (name,) else "exposure units"


class Continuous(Measured):
    kind: Literal["continuous"]
    summary: Annotated[Code, AfterValidator(_is_a_summary)] = "auto"
    unit: str = ""
    test: Literal["t", "robust", "summary"] = "summary"

    in_words = "a measurement"
    is_percent = False

    @model_validator(mode="after")
    def _percentiles_have_their_own_test(self) -> Self:
        if self.summary.startswith("p") and self.test != "summary":
            raise ValueError(f'test = "{self.test}" cannot judge a percentile: remove it.')
        return self

    @property
    def tested_by(self) -> Literal["t", "robust", "mean", "percentile"]:
        return measurement_test(self.summary, self.test)

    def scale(self) -> Scale:
        return Scale("measurement", self.tested_by, self.unit)

    def model_settings(self) -> dict[str, Any]:
        """Both tests of the mean have one model."""
        models = {"mean": "t", "percentile": self.summary.replace("median", "p50")}
        return super().model_settings() | {"test": models.get(self.tested_by, self.tested_by)}


class Ordinal(Modelled):
    kind: Literal["ordinal"]
    outcome: Formula
    order: Annotated[list[Code], Field(min_length=3, max_length=30)]  # from the lowest category to the highest

    in_words = "ordered categories"
    is_percent = False
    outcome_keys = ("outcome",)
    offered_methods = ("crude", "oe", "fixed", "random")

    @model_validator(mode="after")
    def _has_each_category_once(self) -> Self:
        if len(set(map(code_key, self.order))) < len(self.order):
            raise ValueError("order names a category twice.")
        return self

    def scale(self) -> Scale:
        return Scale("measurement", "ordinal", categories=tuple(self.order))

    def model_settings(self) -> dict[str, Any]:
        return super().model_settings() | {"order": self.order}


class FollowedUp(BaseIndicator):
    time: Formula
    time_unit: Literal["days", "weeks", "months", "years"]
    event: Formula
    horizon: Positive
    follow_up: Literal["all", "horizon"] = "horizon"
    test: Literal["hazard", "horizon"] = "horizon"

    def scale(self) -> Scale:
        return Scale("survival", self.test, self.time_unit, self.horizon, _events_in(self.event))

    def model_settings(self) -> dict[str, Any]:
        """A model of the hazard serves both tests, and was stored without this key."""
        settings = super().model_settings()
        return settings if self.test == "horizon" else {key: settings[key] for key in settings if key != "test"}


class Survival(Modelled, FollowedUp):
    kind: Literal["survival"]
    better: Better = "higher"
    strata: Names = []
    competing_event: Formula | None = None
    competing_adjust: Terms | None = None
    standard: Formula | None = None
    recalibrate: bool = True
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    entry: Formula | None = None

    in_words = "time to an event"
    outcome_keys = ("time", "event", "competing_event")
    other_expression_keys = ("standard", "entry")

    @model_validator(mode="before")
    @classmethod
    def _late_entry_has_only_one_test(cls, values: Any) -> Any:
        return {"test": "hazard", **values} if isinstance(values, dict) and values.get("entry") else values

    @model_validator(mode="after")
    def _methods_allow_late_entry(self) -> Self:
        if self.entry and "doubly_robust" in self.methods:
            raise ValueError("the doubly robust method does not allow for late entry: remove it from methods.")
        if self.entry and self.test == "horizon":
            raise ValueError('the test at the horizon does not allow for late entry: set test = "hazard".')
        return self

    def covariate_columns(self) -> list[str]:
        return [*term_columns([*self.adjust, *(self.competing_adjust or [])]), *self.strata]

    def strata_columns(self) -> list[str]:
        return self.strata

    def bootstrap_replicates(self) -> int:
        return self.bootstrap


class RelativeSurvival(NetSurvivalOptions, FollowedUp):
    kind: Literal["relative_survival"]
    better: Better = "higher"
    sex: str
    sex_codes: dict[str, Literal["male", "female"]] = {}
    diagnosis_date: str
    age: Formula | None = None
    birth_date: str | None = None
    life_table: Names
    life_table_keys: Names = []
    life_table_options: ReadOptions = ReadOptions()
    exact_ages: bool = False
    period_years: tuple[int, int] | None = None
    stage: str | None = None

    in_words = "relative survival"
    outcome_keys = ("time", "event")
    other_expression_keys = ("age",)
    offered_methods = get_args(RelativeMethod)

    @model_validator(mode="after")
    def _has_one_age(self) -> Self:
        if (self.age is None) == (self.birth_date is None):
            raise ValueError("give either age (in years at diagnosis) or birth_date.")
        return self

    @model_validator(mode="after")
    def _horizon_can_be_estimated(self) -> Self:
        years = self.horizon_days / DAYS_PER_YEAR
        if years > limits.FOLLOW_UP_YEARS or self.horizon_days < 1:
            raise ValueError(f"the horizon must lie between a day and {limits.FOLLOW_UP_YEARS} years. Check time_unit.")
        if self.estimator == "actuarial" and abs(years - max(1, round(years))) > 0.02:
            raise ValueError("the actuarial estimator needs a horizon of whole years.")
        return self

    def scale(self) -> Scale:
        return replace(super().scale(), events="deaths", relative=True)

    def other_columns(self) -> list[str]:
        dates = (column_or_expression(text) for text in (self.diagnosis_date, self.birth_date) if text)
        in_dates = (name for text in dates for name in parse(text).columns)
        return [*self.life_table_keys, self.sex, *in_dates, *filter(None, [self.stage])]

    def files(self) -> list[str]:
        return self.life_table


class AllOrNone(Modelled):
    kind: Literal["all_or_none"]
    better: Better = "higher"
    components: Annotated[list[Code], Field(min_length=2)]
    horizon: Positive | None = None

    in_words = "all of several indicators"

    def component_ids(self) -> list[str]:
        return self.components


def with_subgroups(indicator: BaseIndicator) -> list[BaseIndicator]:
    """The indicator, then each of its subgroups as an indicator with the id 'parent:subgroup'."""
    family = [indicator]
    for name, condition in indicator.subgroups.items():
        eligible = f"({indicator.eligible}) and ({condition})" if indicator.eligible else condition
        changes = {
            "id": str(IndicatorId(indicator.id, name)),
            "label": f"{indicator.label}: {name}",
            "eligible": eligible,
        }
        family.append(
            indicator.model_copy(update=changes | {"subgroups": {}, "tables": [], "target": None, "equity": []})
        )
    return family
