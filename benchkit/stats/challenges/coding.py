"""Units that code a condition or a score far more, or far less, than the others. Either moves what is expected."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups
from benchkit.errors import listing
from benchkit.locales.message import Message, names
from benchkit.stats.challenges.reanalysis import Reanalysis, with_each
from benchkit.stats.clusters import design_effect_of_recording
from benchkit.stats.mixture import find_ordinary
from benchkit.stats.sample import Sample
from benchkit.stats.verdicts.judging import Judge

_FEWEST_UNITS, _FEWEST_PATIENTS = 5, 10
_FAR = 3.0  # standard deviations, of chance and of the usual differences in case mix together
_TELLING = 0.15  # standard deviations of one patient
_LOGISTIC_SD = 1.8
_HIGHEST_SCORE = 20  # of the median patient
_NO_SCORE = re.compile(r"(?i)(\b|_)(age|year|month|quarter|period|sex|gender|male|female)s?(\b|_)")
_MOST_ANALYSES = 4  # with more sets of adjusters in doubt, one analysis leaves them all out


def is_coded(name: str, values: Array) -> bool:
    """Say whether an adjuster is a yes or no, or a score of small whole numbers, that a hospital's coding decides."""
    known = values[~np.isnan(values)]
    if _NO_SCORE.search(name) or not len(known) or (known != np.floor(known)).any():
        return False
    return bool(np.ptp(known) > 0 and abs(np.median(known)) <= _HIGHEST_SCORE)


def coding_distance(values: Array, units: Groups, clusters: Array | None) -> Array:
    """Measure how far each unit's mean lies from the ordinary ones'. It is 0 where that is too little to matter."""
    known = ~np.isnan(values)
    units, values, distance = units.take(known), values[known], np.zeros(units.size)
    n = units.counts / (1 if clusters is None else design_effect_of_recording(values, clusters[known], units))
    large, mean = n >= _FEWEST_PATIENTS, units.mean(values)
    within = repeated.sd(values - mean[units.codes], units.frequencies) if large.sum() >= _FEWEST_UNITS else 0
    if within < 1e-9:  # as for a trait of hospitals
        return distance
    mean, n = mean[large], n[large]
    # On these scales chance depends on size alone, and one patient has a standard deviation of 1.
    if values.min() >= 0 and values.max() <= 1:
        level = 2 * np.arcsin(np.sqrt((mean * n + 3 / 8) / (n + 3 / 4)))
    else:
        above = mean - values.min()
        level = 2 * np.sqrt(above * np.average(above, weights=n)) / within
    _kept, centre, spread = find_ordinary(_LOGISTIC_SD * level, _LOGISTIC_SD**2 / n)
    apart = level - centre / _LOGISTIC_SD
    distance[large] = apart / np.sqrt(1 / n + 1 / n.sum() + spread / _LOGISTIC_SD**2) * (np.abs(apart) > _TELLING)
    return distance


def coding_challenges(judge: Judge, hospitals: Groups, adjusters: dict[str, Array]) -> Iterator[Reanalysis]:
    """Give one for each set of adjusters that some hospitals code unusually. The number of conditions counts too."""
    coded = {name: values for name, values in adjusters.items() if is_coded(name, values)}
    conditions = tuple(name for name, values in coded.items() if np.nanmin(values) == 0 and np.nanmax(values) == 1)
    measures: dict[tuple[str, ...], Array] = {(name,): values for name, values in coded.items()}
    if len(conditions) > 1:
        measures[conditions] = np.nansum([coded[name] for name in conditions], axis=0)
    in_doubt: list[set[str]] = [set() for _ in range(hospitals.size)]
    for columns, values in measures.items():
        for unit in np.flatnonzero(np.abs(coding_distance(values, hospitals, judge.samples.first.clusters)) > _FAR):
            in_doubt[unit].update(columns)
    if len(set(map(frozenset, filter(None, in_doubt)))) > _MOST_ANALYSES:
        in_doubt = [own and set.union(*in_doubt) for own in in_doubt]
    for unusual in sorted({tuple(sorted(own)) for own in in_doubt if own}):
        yield Reanalysis(
            name="coding",
            condition=Message(
                "without adjusting for {names}, which is recorded unusually here", names=names(unusual, 6)
            ),
            remedy=f"Check how it records {listing(unusual)}. If nobody can be sure of that, take it out of `adjust`.",
            judge=with_each(judge, partial(_without, unusual)),
            concerns=np.array([own == set(unusual) for own in in_doubt])[hospitals.codes],
        )


def _without(adjusters: tuple[str, ...], sample: Sample) -> Sample:
    imputed = {name: one for name, one in sample.imputed.items() if name not in adjusters}
    return replace(sample, imputed=imputed).redesigned(
        lambda design: design.only(np.array([not set(term.adjusters) & set(adjusters) for term in design.terms], bool))
    )
