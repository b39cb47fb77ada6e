"""What to do about a finding. Nothing else on its page may call for an action that this leaves out."""

from collections.abc import Iterator

from benchkit.conventions.names import NOT_ASSESSED, WORSE
from benchkit.locales.language import _
from benchkit.pages.blocks.making import group, paragraph, section
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Finding
from benchkit.pages.words import targets

_FEW = 20  # patients


def next_step(finding: Finding) -> Content:
    return group("action", section(_("What to do next"), paragraph(*steps(finding)), level=4))


def steps(finding: Finding) -> list[str]:
    action = finding.indicator.action
    if finding.is_worse:
        review = action or _("Then review the cases with your team.")
        return [_("First check that the records are right."), review, *_about_members(finding)]
    if finding.verdict is None or not finding.n:
        return []
    concerns = [*_concerns(finding), *_about_members(finding)]
    records = [_("Check the records that the data flag names.")] if finding.has_data_flag else []
    if finding.verdict == NOT_ASSESSED:
        return [_("With no verdict, this result says nothing about your care, good or bad."), *records, *concerns]
    if finding.goes_well:
        praise = _("Check that the records are complete."), _("If they are, tell the registry what you do that works.")
        return [*praise, *concerns]
    improvement = [_("To improve on this result:"), action] if action else []
    if not action and finding.meets_target is False:
        improvement = [_("Discuss with your team what would bring it within reach.")]
    is_small = finding.n < _FEW and finding.indicator.scale.counted == "patient"
    caveats = [_about_few_patients(finding)] if is_small else []
    return [*([*records, *caveats, *concerns] or [_("This result calls for no action.")]), *improvement]


def _about_few_patients(finding: Finding) -> str:
    """Only a share, or a chance of survival, has cases that went badly."""
    perfect = {"higher": 1, "lower": 0}.get(finding.indicator.better)
    if finding.indicator.scale.is_percent and perfect is not None and min(finding.result, 1) != perfect:
        return _("With so few patients even a large difference would not show, so review each case that went badly.")
    return _("With so few patients even a large difference would not show.")


def _concerns(finding: Finding) -> Iterator[str]:
    """For a result that is not itself flagged for the worse."""
    view, indicator = finding.view, finding.indicator
    if flagged := [part.indicator.subgroup for part in finding.parts if part.is_worse]:
        yield _(
            "Check the records of the subgroups that are flagged on their own, though that can be chance: {subgroups}.",
            subgroups=", ".join(flagged),
        )
    if not finding.focus.narrows:
        if periods := [row.period for row in view.own("trends", indicator=indicator.id) if row.verdict == "alarm"]:
            yield _(
                "Check the records of the periods that have an alarm on their own: {periods}.",
                periods=", ".join(periods),
            )
        for among in (row for row in view.own("peer_verdicts", indicator=indicator.id) if row.verdict in WORSE):
            yield _(
                "Within your peer group ({group}) this result is flagged for the worse, so check the records.",
                group=among.peer_group,
            )
        if view.own("signals", indicator=indicator.id, signal="worse"):
            yield _("Make sure that the earlier signal was followed up.")
    if finding.meets_target is False:
        yield targets.sentence(indicator, met=False)


def _about_members(finding: Finding) -> list[str]:
    rows = finding.members_to_look_at
    names = [row.unit for row in rows if row.verdict in WORSE] or [row.unit for row in rows]
    return [_("Ask what the review has found at: {names}.", names=", ".join(names))] if names else []
