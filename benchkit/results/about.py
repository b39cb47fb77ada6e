"""What a view says of the study and of its reader, beside its tables. It travels as JSON."""

from typing import Any, NotRequired, TypedDict


class Settings(TypedDict):
    """The keys of [analysis] that pages mention."""

    min_center_size: int
    min_completeness: float
    compare_with: str
    reference: str
    missing: str
    imputations: int
    seed: int
    interval: str
    oe_interval: str
    alert_level: float
    alarm_level: float
    overdispersion: str
    challenges: bool
    false_discovery: bool
    tolerance: float
    tolerance_scale: str
    frozen_error: bool


class Score(TypedDict):
    id: str
    label: str
    description: str
    better: str
    rule: str  # its expression
    grades: list[tuple[str, float]]  # each with the value that it starts at, rising
    parts: list[str]  # the ids of the scores and indicators that its expression names


class About(TypedDict):
    title: str
    contact: str
    foreword: str
    language: str
    colour: str | None
    logo: str
    detail: str
    date: str
    cut_off: str
    provisional_until: str
    version: str
    periods: list[str]
    current: list[str]  # those that are judged
    scores: list[Score]
    levels: list[dict[str, Any]]  # the fields of each Level
    nouns: dict[str, dict[str, Any]]  # by level, the fields of its Noun
    patient: dict[str, Any] | None  # the Noun for a row, if that is not "patient"
    labels: dict[str, str]  # of columns, by their keys
    orders: list[list[str]]  # of the categories of a column
    analysis: Settings
    indices: dict[str, Any] | None
    of_a_population: bool
    has_clusters: bool
    name_peers: bool
    suppress_below: int
    # Once the reader is known:
    units: NotRequired[int]  # at the reader's level
    peers: NotRequired[str]  # how they are drawn
    terms: NotRequired[dict[str, str]]  # the words for each term of a model
    unavailable: NotRequired[dict[str, str]]  # the labels of indicators that the data do not allow
    preview: NotRequired[dict[str, str]]
    previous: NotRequired[dict[str, Any]]
    map: NotRequired[dict[str, Any]]
    peer_group_size: NotRequired[int]
    register: NotRequired[list[dict[str, Any]]]
    letter: NotRequired[dict[str, Any]]
    # For the analyst and the public:
    former_names: NotRequired[dict[str, list[str]]]  # by hospital
    # For the analyst:
    reports: NotRequired[dict[str, str]]  # by hospital, the address of its web page, in a folder of reports
    warnings: NotRequired[list[str]]
    rows_in_file: NotRequired[int]
    # For the public:
    audience: NotRequired[str]
    introduction: NotRequired[str]
    replies: NotRequired[list[dict[str, str]]]
    root: NotRequired[str]  # the way up from this language's pages
