"""Percentile intervals for a survival method, from patients resampled within their centre."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.execution import Executor
from benchkit.errors import FitError, NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.effects import Fitted, Quantity
from benchkit.stats.randomness import resampled
from benchkit.stats.sample import Sample

CenterModel = Callable[[Sample, Groups], Fitted]
_PER_JOB = 10


def with_percentiles(
    quantities: dict[str, Quantity],
    method: CenterModel,
    samples: Sequence[Sample],
    groups: Groups,
    streams: list[np.random.SeedSequence],
    executor: Executor,
) -> tuple[dict[str, Quantity], list[str]]:
    """The quantities with bootstrap limits, and notes. Replicates take the imputations in turn."""
    count = max(len(samples), -(-len(streams) // _PER_JOB))
    jobs = [(method, samples[i % len(samples)], groups, streams[i::count]) for i in range(count)]
    batches = executor.map(_replicates, jobs, light=len(streams) * len(samples[0]) < 100_000)
    draws = [draw for batch in batches for draw in batch]
    if len(draws) < 0.8 * len(streams):
        return quantities, [f"Only {len(draws)} of {len(streams)} bootstrap fits worked, so model intervals are shown."]
    found = {}
    for name, quantity in quantities.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a unit with no estimate in any replicate
            lower, upper = np.nanquantile(
                [draw.get(name, quantity.estimate * np.nan) for draw in draws], [0.025, 0.975], axis=0
            )
        found[name] = quantity._replace(lower=lower, upper=upper)
    notes = [N_("Bootstrap intervals are too narrow for units with few or no events.")]
    if failed := len(streams) - len(draws):
        notes.append(
            Message("{failed} of {fits} bootstrap fits failed and are left out.", failed=failed, fits=len(streams))
        )
    return found, notes


def _replicates(job: tuple[CenterModel, Sample, Groups, list[np.random.SeedSequence]]) -> list[dict[str, Array]]:
    method, sample, groups, streams = job
    draws = []
    for stream in streams:
        try:
            fitted = method(sample.take(resampled(groups, np.random.default_rng(stream))), groups)
        except (FitError, NotEstimable):
            continue
        draws.append({name: value for effects in fitted.effects for name, value in effects.at(effects.psi).items()})
    return draws
