"""Every challenge for which the patients' arrays alone give grounds."""

from benchkit.computing.arrays import Array, Groups
from benchkit.stats.challenges.coding import coding_challenges
from benchkit.stats.challenges.follow_up import follow_up_challenges
from benchkit.stats.challenges.heaps import heap_challenges
from benchkit.stats.challenges.misfit import MissedTerm, misfit_challenge
from benchkit.stats.outcomes.followed import FollowedModel
from benchkit.stats.outcomes.measurement import MeasurementModel
from benchkit.stats.verdicts.comparison import Challenge
from benchkit.stats.verdicts.judging import Judge


def challenges_of(
    judge: Judge, hospitals: Groups, numbers: dict[str, Array], missed: list[MissedTerm]
) -> list[Challenge]:
    """`numbers` are the adjusters that are numbers, or yes or no, as they were recorded."""
    model = judge.samples.model
    challenges: list[Challenge] = [misfit_challenge(judge, missed)] if missed else []
    if judge.samples.first.given_standard is None:
        challenges += coding_challenges(judge, hospitals, numbers)
    if isinstance(model, MeasurementModel):
        challenges += heap_challenges(judge, hospitals)
    if isinstance(model, FollowedModel):
        challenges += follow_up_challenges(judge, model, hospitals)
    return challenges
