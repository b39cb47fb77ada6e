"""Components without controls: each shows one part of a report."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchkit.pages import (
    appendix,
    changes,
    context,
    equity,
    first_page,
    highlights,
    letter,
    members,
    methods,
    monitoring,
    scorecard,
    scores,
    survival,
)
from benchkit.pages.analyst import diagnostics, findings, glance, overview
from benchkit.pages.analyst.simulation import simulation_page
from benchkit.pages.blocks.making import Part
from benchkit.pages.blocks.types import Content
from benchkit.results.simulation import Simulation, load_simulation
from benchkit.results.view import View
from benchkit.widgets.base import Component
from benchkit.widgets.panel import Panel


class _Section(Component):
    _page: Callable[[View], Content]

    def _whole(self) -> Content:
        return self._page(self.view)


class _Part(Component):
    _part: Callable[[View], Part]

    def _whole(self) -> Content:
        return self._part(self.view).as_section()


class Header(_Section):
    """Whose report this is, for which period and how many patients."""

    _page = staticmethod(first_page.header)
    _names_its_unit = True


class Scores(_Section):
    """The study's scores and grades: a unit's, with what they are made of, or everyone's."""

    _page = staticmethod(scores.scores)
    _is_for_the_public = True


class Equity(Component):
    """The gaps between the categories that an indicator's `equity` names. With no indicator, those of all."""

    def _begin_with(self, indicator: str | None) -> None:
        self._only = indicator and self.view.indicator(indicator).id

    def _whole(self) -> Content:
        return equity.equity(self.view, [one for one in self.view.main_indicators if self._only in (None, one.id)])


class Highlights(_Section):
    """What to look at first, and what goes well."""

    _page = staticmethod(highlights.highlights)
    _reader = "unit"


class Scorecard(_Section):
    """Every indicator's result and verdict, and the scores by domain."""

    _page = staticmethod(scorecard.scorecard)


class Monitoring(_Section):
    """A unit's CUSUM and VLAD charts; for the analyst, every signal."""

    def _whole(self) -> Content:
        return monitoring.of_unit(self.view) if self.view.unit else monitoring.of_all_units(self.view)


class Changes(_Section):
    """What changed since the results that [report] previous names."""

    def _whole(self) -> Content:
        return changes.of_unit(self.view) if self.view.unit else changes.of_all_units(self.view)


class Letter(_Section):
    """The letter to a flagged hospital: the finding, its data checks, and what to send back."""

    _page = staticmethod(letter.letter)
    _names_its_unit = True
    _reader = "unit"


class Detectable(_Part):
    """How large a difference could have been detected."""

    _part = staticmethod(context.detectable)
    _reader = "unit"


class CaseMix(_Part):
    """The unit's patients against all patients."""

    _part = staticmethod(context.case_mix)


class Completeness(_Part):
    """What is missing, and which indicators lose patients by it."""

    _part = staticmethod(context.completeness)


class Methods(_Part):
    """The methods in plain language."""

    _part = staticmethod(methods.methods)


class Appendix(_Section):
    """For your statistician: detectable differences, case mix, completeness and methods, each folded."""

    _page = staticmethod(appendix.appendix)


class Findings(_Section):
    """Who needs a call, whose data are poor, and which indicators cannot discriminate."""

    _page = staticmethod(findings.findings)
    _reader = "analyst"


class Hospitals(_Section):
    """The units inside the reader's: a region's hospitals, or a hospital's surgeons."""

    _page = staticmethod(members.members)
    _reader = "unit"


class IndexProfile(_Section):
    """The six stage-based indices, and how to read them."""

    _page = staticmethod(survival.index_profile)


class Glance(_Section):
    """Every verdict in a chart, and every unit in a table that can be searched, sorted and filtered."""

    _page = staticmethod(glance.glance)
    _reader = "analyst"


class Outliers(_Section):
    """Every flag, strongest first."""

    _page = staticmethod(overview.outliers)
    _reader = "analyst"

    @property
    def table(self) -> pd.DataFrame:
        return overview.outlier_list(self.view)


class RepeatedAlerts(_Section):
    """Units that were worse than expected in more periods than chance makes likely."""

    _page = staticmethod(overview.repeated_alerts)
    _reader = "analyst"

    @property
    def table(self) -> pd.DataFrame:
        return overview.repeats(self.view).rows


class DataQuality(_Section):
    """Warnings about the file, the sizes of the units, and the least complete."""

    _page = staticmethod(diagnostics.data_quality)
    _reader = "analyst"


class Diagnostics(_Section):
    """Discrimination, calibration, dispersion and the notes on every fit."""

    _page = staticmethod(diagnostics.diagnostics)
    _reader = "analyst"


class SecondRound(_Section):
    """What the traits of centres explain, and instrumental-variable estimates."""

    _page = staticmethod(diagnostics.second_round)
    _reader = "analyst"


class Redundancy(_Section):
    """Which indicators say the same, and how few would do."""

    _page = staticmethod(diagnostics.redundancy)
    _reader = "analyst"


class SimulationReport(Panel):
    """The findings of a simulation.

    Parameters
    ----------
    source
        What `benchkit.simulate` gave, or the folder that `benchkit simulate` wrote.

    Examples
    --------
    >>> from benchkit import widgets
    >>> study, patients = benchkit.example_study(), benchkit.synthetic_registry()
    >>> report = widgets.SimulationReport(benchkit.simulate(study, "cea", patients, replicates=3, jobs=1))
    """

    def __init__(self, source: str | Path | Simulation) -> None:
        self.simulation = load_simulation(source)
        super().__init__()

    def _whole(self) -> Content:
        return simulation_page(self.simulation)
