"""The study file, apart from its indicators."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from benchkit.conventions.options import Rules
from benchkit.conventions.terms import logarithms
from benchkit.errors import InputError, listing, suggestion
from benchkit.locales.language import ENGLISH
from benchkit.study.data import Data
from benchkit.study.expression import parse
from benchkit.study.fields import Code, Formula, Names, Section, one_as_list
from benchkit.study.indicators import AllOrNone, BaseIndicator, Binary, FollowedUp, Survival, with_subgroups
from benchkit.study.phrasebook import Language, with_translations_gathered
from benchkit.study.registry import validated_indicator
from benchkit.study.scores import Figure, Score, figures_of

FORMAT = 3  # of the file's layout. Every study gets the defaults below, whichever format it states
AVERAGES = ("center_average", "patient_average")
UnknownStage = Literal["exclude", "own_stage", "denominator"]


class Analysis(Section, Rules):
    reference: Code = "center_average"
    missing: Literal["auto", "impute", "drop"] = "impute"
    min_completeness: Annotated[float, Field(ge=0, le=1)] = 0.5
    interval: Literal["carried", "t"] = "carried"
    risk_models: str | None = None
    frozen_error: bool = True


def _is_colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        raise ValueError('write it as on the web, such as "#12344d".')
    return text.lower()


class MapFile(Section):
    path: str
    name: str = "name"  # the property of its shapes that names the unit
    level: str | None = None  # by default the one whose units it names
    units: dict[str, Code] = {}  # by the map's name, where that is another


class Report(Section):
    title: str | None = None
    logo: str | None = None
    map: MapFile | None = None
    reference_docx: str | None = None
    reference_pptx: str | None = None
    contact: str = ""
    date: datetime.date | None = None
    cut_off: datetime.date | None = None
    previous: str | None = None
    provisional_until: datetime.date | None = None  # by which hospitals are to reply
    preview: str | None = None  # the provisional results that these follow
    round: Code | None = None  # of reporting, as the outlier register calls it
    foreword: str = ""
    colour: Annotated[str, AfterValidator(_is_colour)] | None = None
    detail: Literal["short", "full"] = "short"
    language: Language = ENGLISH
    language_column: str | None = None
    name_peers: bool = False
    peers: Literal["banded", "none", "exact"] | None = None
    suppress_below: Annotated[int, Field(ge=0)] = 8
    letters: Literal["any_flag", "beyond_chance"] = "beyond_chance"

    @model_validator(mode="after")
    def _named_peers_are_exact(self) -> Self:
        if self.name_peers and self.peers not in (None, "exact"):
            raise ValueError(f'name_peers shows the other units exactly, so it cannot go with peers = "{self.peers}".')
        return self

    @property
    def reference_docs(self) -> dict[str, str]:
        """Their paths, by format."""
        return {name: path for name, path in (("docx", self.reference_docx), ("pptx", self.reference_pptx)) if path}

    @property
    def shown_peers(self) -> str:
        return self.peers or ("exact" if self.name_peers else "banded")


class Publish(Section):
    """Where `benchkit run` and the workbench write, and what."""

    folder: str | None = None
    formats: Names | None = None
    by: Names | None = None
    contacts: str | None = None  # for the workbench's mail
    portal: str | None = None
    register_file: str | None = Field(default=None, alias="register")  # pydantic has a use for that name


class Public(Section):
    """What `benchkit publish` makes public. What is left out here follows from the rest of the study."""

    indicators: Annotated[list[Code], BeforeValidator(one_as_list)] | None = None
    levels: Names | None = None
    languages: Annotated[list[Language], BeforeValidator(one_as_list)] | None = None
    withdrawn: Annotated[list[Code], BeforeValidator(one_as_list)] = []
    introduction: str = ""
    contact: str = ""


class Indices(Section):
    indicator: Code
    stage: str
    stages: Annotated[list[Code], Field(min_length=2)]
    weights: list[float] | None = None
    unknown_stage: UnknownStage = "exclude"
    reference: Code | None = None
    reference_period: Code | None = None
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 200

    @model_validator(mode="after")
    def _one_weight_per_stage(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.stages):
            raise ValueError("weights needs one number for each of stages.")
        return self


class Study(Section):
    format: int = FORMAT
    title: str = "Benchmarking study"
    data: Data
    derived: dict[str, Formula] = {}
    analysis: Analysis = Analysis()
    report: Report = Report()
    publish: Publish = Field(Publish(), exclude=True)  # it has no bearing on the results, so they do not record it
    public: Public = Public()
    indices: Indices | None = None
    translations: dict[Language, dict[str, str]] = {}
    indicator: Annotated[
        list[Annotated[SerializeAsAny[BaseIndicator], BeforeValidator(validated_indicator)]], Field(min_length=1)
    ]
    score: list[Score] = []
    _folder: Path = PrivateAttr(default_factory=Path)
    _encoding_is_guessed: bool = PrivateAttr(default=False)

    @model_validator(mode="before")
    @classmethod
    def _translations_are_gathered(cls, values: Any) -> Any:
        return with_translations_gathered(values) if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _indicators_fit_together(self) -> Self:
        ids = [indicator.id for indicator in self.indicator]
        for indicator in self.indicator:
            if ids.count(indicator.id) > 1:
                raise ValueError(f"two indicators have the id '{indicator.id}': give each its own.")
            if self.data.population and (indicator.kind != "count" or "exposure" not in indicator.formulas()):
                raise ValueError(f"with [data.population], '{indicator.id}' must be a count with an exposure.")
            if indicator.credit == "last" and not self.data.stays:
                raise ValueError(f"'{indicator.id}' has credit = \"last\", which needs [data.stays].")
            for name in indicator.component_ids():
                part = self.find(name)
                if not isinstance(part, Binary | Survival) or part.better == "neither":
                    raise ValueError(
                        f"the component '{name}' of '{indicator.id}' must be a binary or survival indicator "
                        "with better = 'higher' or 'lower'."
                    )
                if "entry" in part.formulas():
                    raise ValueError(f"'{indicator.id}' cannot have the component '{name}', which has late entry.")
                if part.group_size():
                    raise ValueError(f"'{indicator.id}' needs one row for each patient, and '{name}' has out_of.")
        if self.indices and not isinstance(self.find(self.indices.indicator), Binary | FollowedUp):
            raise ValueError("[indices] needs a binary, survival or relative_survival indicator.")
        return self

    @model_validator(mode="after")
    def _names_what_it_has(self) -> Self:
        levels, ids = self.data.hierarchy, [indicator.id for indicator in self.indicator]
        for key in filter(None, [*(self.public.levels or ()), self.report.map and self.report.map.level]):
            if key not in levels:
                raise ValueError(f"there is no level '{key}'. The levels are {listing(levels, 20)}.")
        for name in (name for name in self.public.indicators or () if name not in ids):
            raise ValueError(f"[public] has the indicator '{name}', and the study does not.{suggestion(name, ids)}")
        self.score_figures()
        return self

    def graded_indicators(self) -> list[str]:
        """The ids of those that a grade rests on."""
        read = self.score_figures()
        return list(dict.fromkeys(one.indicator for score in self.score if score.grades for one in read[score.id]))

    def score_figures(self) -> dict[str, list[Figure]]:
        return figures_of(self.score, self.all_indicators())

    @property
    def is_of_a_population(self) -> bool:
        """Whether its people are residents, and not patients."""
        return bool(self.data.population) or all(one.is_of_a_population() for one in self.indicator)

    def formulas(self) -> list[str]:
        of_indicators = (text for indicator in self.indicator for text in indicator.formulas().values())
        return [*self.data.formulas(), *self.derived.values(), *of_indicators]

    def logarithms(self) -> list[str]:
        """The adjusters such as "log(days)". Each is a derived column, which is its own formula."""
        return list(dict.fromkeys(name for indicator in self.indicator for name in logarithms(indicator.adjust)))

    def columns(self) -> list[str]:
        """Every column that it reads."""
        names = [*self.data.used_columns(), *(name for indicator in self.indicator for name in indicator.columns())]
        names += filter(None, [self.report.language_column])
        formulas = [*self.derived.values(), *self.logarithms()]
        return list(dict.fromkeys([*names, *(name for text in formulas for name in parse(text).columns)]))

    def all_indicators(self) -> list[BaseIndicator]:
        return [member for indicator in self.indicator for member in with_subgroups(indicator)]

    def find(self, indicator_id: str) -> BaseIndicator:
        by_id = {indicator.id: indicator for indicator in self.all_indicators()}
        if indicator_id not in by_id:
            raise InputError(f"The study has no indicator '{indicator_id}'.{suggestion(indicator_id, by_id)}")
        return by_id[indicator_id]

    def components_of(self, indicator: BaseIndicator) -> list[Binary | Survival]:
        """The parts of an all-or-none indicator, at its own horizon if it has one."""
        if not isinstance(indicator, AllOrNone):
            return []
        parts = [part for part in map(self.find, indicator.components) if isinstance(part, Binary | Survival)]
        own = {"horizon": indicator.horizon} if indicator.horizon else {}
        return [part.model_copy(update=own) if isinstance(part, Survival) else part for part in parts]

    def settings_for(self, indicator: BaseIndicator) -> Analysis:
        """[analysis], with the indicator's own tolerance if it has one."""
        own = {} if indicator.tolerance is None else {"tolerance": indicator.tolerance}
        return self.analysis.model_copy(update=own)

    def reading_notices(self) -> list[str]:
        """What had to be guessed about its file."""
        if not self._encoding_is_guessed:
            return []
        return ["The study file is not UTF-8 and is read as Windows-1252. If its texts look wrong, save it as UTF-8."]

    @property
    def earlier_results(self) -> dict[str, str]:
        """The paths of the results that it reads, by key."""
        named = {"previous": self.report.previous, "preview": self.report.preview}
        return {key: path for key, path in (named | {"risk_models": self.analysis.risk_models}).items() if path}

    def locate(self, path: str) -> Path:
        """A path of the study, which is relative to its file and may be written the Windows way."""
        return self._folder / Path(path.replace("\\", "/")).expanduser()
