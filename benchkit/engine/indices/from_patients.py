"""The indices from patient data: across units, and over time, with a bootstrap of the patients."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.execution import Executor
from benchkit.conventions.names import ALL, code_key
from benchkit.data.cohort import Fate, in_canonical_order
from benchkit.data.patients import Patients
from benchkit.engine.indices.definitions import INDICES, Staged, StageScale, default_weights
from benchkit.engine.kept_fits import KeptFits
from benchkit.errors import InputError, NotEstimable, listing
from benchkit.kinds import kind_of
from benchkit.kinds.protocol import GoodOutcome
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.randomness import resampled, seeds
from benchkit.study.registry import BUILT_IN
from benchkit.study.schema import Indices

_PER_JOB = 10


@dataclass(frozen=True)
class _StagedPatients:
    """Units and periods each end with a place for all of them; stages with unknown, then all."""

    good_outcome: GoodOutcome
    unit: Array
    period: Array
    stage: Array
    shape: tuple[int, int, int]

    def staged(self, rows: Array) -> Staged:
        """For every unit and period, from these patients."""
        axes = [
            (codes[rows], np.full(len(rows), size - 1)) for codes, size in zip(self._codes, self.shape, strict=True)
        ]
        periods = axes[1] if self.shape[1] > 1 else axes[1][1:]
        cells = np.concatenate(
            [np.ravel_multi_index((u, p, s), self.shape) for u in axes[0] for p in periods for s in axes[2]]
        )
        # A patient with no period has the place of all periods twice over; once is enough.
        _, first = np.unique(
            cells * len(rows) + np.tile(np.arange(len(rows)), len(cells) // len(rows)), return_index=True
        )
        groups = Groups(cells[first], int(np.prod(self.shape)))
        values = self.good_outcome(rows[first % len(rows)], groups).reshape(-1, self.shape[2])
        return Staged(groups.counts.reshape(values.shape)[:, :-1], values[:, :-1], values[:, -1])

    @property
    def _codes(self) -> tuple[Array, Array, Array]:
        return self.unit, self.period, self.stage


def add_indices(writer: ResultWriter, patients: Patients, options: Indices, executor: Executor, kept: KeptFits) -> None:
    level = "region" if "region" in patients.levels else "center"
    units, periods = patients.levels[level], patients.period
    kind = kind_of(patients.study.find(options.indicator))
    cohort = kind.cohort(patients)
    cohort = cohort.without(units.index[cohort.rows] < 0, Fate.NO_UNIT)
    if not len(cohort.rows):
        raise NotEstimable(N_("No patient is eligible."))
    stage = _stages(writer, patients, options, cohort.rows)
    period_names = [*(periods.levels if periods else []), ALL]
    period = periods.index % len(period_names) if periods else np.zeros(len(stage), dtype=int)
    cohort = in_canonical_order(
        cohort, patients, kind.model.as_modelled(cohort.outcome), [stage[cohort.rows], period[cohort.rows]], units
    )
    unit_names, rows = [*units.levels, ALL], cohort.rows
    shape = (len(unit_names), len(period_names), len(options.stages) + 2)
    data = _StagedPatients(kind.good_outcome(cohort), units.index[rows], period[rows], stage[rows], shape)
    scale = StageScale(options.stages, options.weights or default_weights(options.stages), options.unknown_stage)
    staged = data.staged(np.arange(len(rows)))
    keys, own, against = _comparisons(options, unit_names, period_names, staged)

    def bootstrap(own_writer: ResultWriter) -> None:
        streams = seeds(patients.study.analysis, "indices", options.bootstrap)
        jobs = [(data, scale, own, against, streams[i : i + _PER_JOB]) for i in range(0, len(streams), _PER_JOB)]
        batches = executor.map(_replicates, jobs, light=not cohort.population and len(rows) * len(streams) < 1_000_000)
        replicates = np.reshape([draw for batch in batches for draw in batch], (-1, len(own), len(INDICES)))
        table = scale.table(staged.take(own), staged.take(against), replicates, keys)
        own_writer.about(**writer.keys).add(
            "indices", level=np.where(table["unit"] == ALL, "all", level), **dict(table.items())
        )

    plain = replace(cohort, indicator=cohort.indicator.without_wording())
    key = kept.key_of(plain, level, units, periods, stage, options, patients.study.analysis)
    writer.absorb(kept.once(key if kind.indicator.kind in BUILT_IN else "", bootstrap))


def _stages(writer: ResultWriter, patients: Patients, options: Indices, rows: Array) -> Array:
    codes = patients.table[options.stage].codes()
    positions = {code_key(name): i for i, name in enumerate(options.stages)}
    if others := [name for name in codes.take(rows).levels if code_key(name) not in positions]:
        writer.note(
            Message(
                "The indices take these values of '{stage}' as unknown stage: {others}.",
                stage=options.stage,
                others=listing(others),
            )
        )
    unknown = len(options.stages)
    return np.array([*(positions.get(code_key(name), unknown) for name in codes.levels), unknown])[codes.index]


def _comparisons(
    options: Indices, units: list[str], periods: list[str], staged: Staged
) -> tuple[pd.DataFrame, Array, Array]:
    """Each unit and period against the reference at the same time, at a fixed time, and against its own start."""
    for what, name, names in (
        ("reference", options.reference, units),
        ("reference_period", options.reference_period, periods),
    ):
        if name is not None and name not in names:
            raise InputError(f"[indices] {what} '{name}' is not in the data.")
    reference = units.index(options.reference or ALL)
    start = periods.index(options.reference_period) if options.reference_period else 0
    grid = np.arange(len(units) * len(periods)).reshape(len(units), -1)
    rows = [
        (unit, period, kind, grid[u, p], other)
        for u, unit in enumerate(units)
        for p, period in enumerate(periods)
        for kind, other in (
            ("concurrent", grid[reference, p]),
            ("fixed", grid[reference, start]),
            ("own", grid[u, start]),
        )
        if (kind == "concurrent" or period != ALL) and staged.counts[grid[u, p]].any()
    ]
    frame = pd.DataFrame(rows, columns=["unit", "period", "reference", "row", "against"])
    return frame[["unit", "period", "reference"]], frame["row"].to_numpy(), frame["against"].to_numpy()


def _replicates(job: tuple[_StagedPatients, StageScale, Array, Array, list[np.random.SeedSequence]]) -> list[Array]:
    data, scale, own, against, streams = job
    cells = Groups(data.unit * data.shape[1] + data.period)
    draws = (data.staged(resampled(cells, np.random.default_rng(stream))) for stream in streams)
    return [scale.indices(draw.take(own), draw.take(against)) for draw in draws]
