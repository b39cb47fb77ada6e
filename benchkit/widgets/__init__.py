"""Components: live in JupyterLab and Voilà, static in exports. `Funnel(results)`, or `Funnel(frame, center=...)`."""

from typing import TYPE_CHECKING, Any

from benchkit.widgets.explorer import Explorer
from benchkit.widgets.map import Map
from benchkit.widgets.plots import (
    Caterpillar,
    Distribution,
    Funnel,
    IndexTrend,
    Overlap,
    PeriodSurvival,
    SurvivalCurves,
    Trend,
)
from benchkit.widgets.public import (
    Downloads,
    IndicatorPages,
    Introduction,
    NationalResults,
    ReadingGuide,
    Search,
    UnitPages,
)
from benchkit.widgets.sections import (
    Appendix,
    CaseMix,
    Changes,
    Completeness,
    DataQuality,
    Detectable,
    Diagnostics,
    Findings,
    Glance,
    Header,
    Highlights,
    Hospitals,
    IndexProfile,
    Letter,
    Methods,
    Monitoring,
    Outliers,
    Redundancy,
    RepeatedAlerts,
    Scorecard,
    SecondRound,
    SimulationReport,
)

if TYPE_CHECKING:
    from benchkit.widgets.workbench.app import Workbench

__all__ = [
    "Appendix",
    "CaseMix",
    "Caterpillar",
    "Changes",
    "Completeness",
    "DataQuality",
    "Detectable",
    "Diagnostics",
    "Distribution",
    "Downloads",
    "Explorer",
    "Findings",
    "Funnel",
    "Glance",
    "Header",
    "Highlights",
    "Hospitals",
    "IndexProfile",
    "IndexTrend",
    "IndicatorPages",
    "Introduction",
    "Letter",
    "Map",
    "Methods",
    "Monitoring",
    "NationalResults",
    "Outliers",
    "Overlap",
    "PeriodSurvival",
    "ReadingGuide",
    "Redundancy",
    "RepeatedAlerts",
    "Scorecard",
    "Search",
    "SecondRound",
    "SimulationReport",
    "SurvivalCurves",
    "Trend",
    "UnitPages",
    "Workbench",
]


def __getattr__(name: str) -> Any:
    if name != "Workbench":  # it alone loads the estimators, which a report kernel must not
        raise AttributeError(f"module 'benchkit.widgets' has no attribute {name!r}")
    from benchkit.widgets.workbench.app import Workbench

    return Workbench
