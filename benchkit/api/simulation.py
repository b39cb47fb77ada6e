"""Running a simulation study."""

from collections.abc import Sequence

from benchkit.computing.execution import Executor, Progress
from benchkit.data.formats.reader import TableSource
from benchkit.data.patients import read_patients
from benchkit.engine.checks.inspection import inspect
from benchkit.engine.simulation.replicates import run_simulation
from benchkit.errors import InputError, listing, raise_all
from benchkit.results.simulation import FORMAT, Simulation
from benchkit.stats.true_model import SCENARIOS
from benchkit.study.file import StudySource, load_study


def simulate(
    study: StudySource,
    indicator: str,
    data: TableSource | None = None,
    *,
    replicates: int = 1000,
    effects: Sequence[str] = (),
    event_rate: float | None = None,
    center_sd: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Try every method on data redrawn from a model of your own study.

    Parameters
    ----------
    study
        The path of a TOML file, or a mapping with the same keys.
    indicator
        The id of a binary, count or survival indicator.
    data
        A DataFrame or a file, in place of the study's [data] path.
    replicates
        Of each scenario.
    effects
        Scenarios for the true centre effects: 'normal', 'gamma', 'two_group' and 'none'. The default is the kind that
        the random-effects model assumes, and 'none'.
    event_rate
        In place of the fitted rate.
    center_sd
        In place of the fitted spread of centre effects.
    jobs
        The number of local processes; all cores by default.
    scheduler
        The address of a Dask cluster to use instead.
    progress
        Called with the number done and their total.

    Returns
    -------
    Simulation
        With the tables `centers` and `flags`. `widgets.SimulationReport` shows it.

    Examples
    --------
    >>> study, patients = benchkit.example_study(), benchkit.synthetic_registry()
    >>> benchkit.simulate(study, "cea", patients, replicates=3, jobs=1).settings["replicates"]
    3
    """
    study = load_study(study)
    chosen = study.find(indicator)
    scenarios = list(dict.fromkeys([effects] if isinstance(effects, str) else effects))
    if unknown := set(scenarios) - set(SCENARIOS):
        raise InputError(f"The centre effects must be {listing(SCENARIOS)}, not {listing(sorted(unknown))}.")
    if not 2 <= replicates <= 100_000 or (center_sd or 0) < 0:
        raise InputError("Give 2 to 100,000 replicates, and a centre standard deviation that is not negative.")
    patients = read_patients(study, data)
    raise_all(inspect(patients).messages("error"))
    changes = {"event_rate": event_rate, "center_sd": center_sd}
    with Executor(jobs, scheduler) as executor:
        found = run_simulation(patients.credited(chosen), chosen, scenarios, replicates, changes, executor, progress)
    if found.frame("centers").empty:
        raise InputError(f"No method gave a result for '{indicator}' in any replicate. Is the event too rare?")
    statistics = found.frame("statistics")
    settings = {
        "format": FORMAT,
        "title": study.title,
        "indicator": chosen.id,
        "label": chosen.label,
        "kind": chosen.kind,
        "unit": "" if chosen.scale().is_percent else chosen.scale().unit,
        "replicates": replicates,
        "seed": study.analysis.seed,
        "alert_level": study.analysis.alert_level,
        "notes": list(found.frame("notes").get("message", [])),
        **dict(zip(statistics["statistic"], statistics["value"].tolist(), strict=True)),
    }
    return Simulation(settings, found.frame("centers"), found.frame("flags"))
