"""Components: live in JupyterLab and Voilà, static in exports. `Funnel(results)`, or `Funnel(frame, center=...)`."""

from typing import TYPE_CHECKING, Any

from benchkit.widgets.explorer import Explorer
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
    "Explorer",
    "Findings",
    "Funnel",
    "Glance",
    "Header",
    "Highlights",
    "Hospitals",
    "IndexProfile",
    "IndexTrend",
    "Letter",
    "Methods",
    "Monitoring",
    "Outliers",
    "Overlap",
    "PeriodSurvival",
    "Redundancy",
    "RepeatedAlerts",
    "Scorecard",
    "SecondRound",
    "SimulationReport",
    "SurvivalCurves",
    "Trend",
    "Workbench",
]


def __getattr__(name: str) -> Any:
    if name != "Workbench":  # it alone loads the estimators, which a report kernel must not
        raise AttributeError(f"module 'benchkit.widgets' has no attribute {name!r}")
    from benchkit.widgets.workbench.app import Workbench

    return Workbench
