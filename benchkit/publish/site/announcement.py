"""What will become public, said before anything is written."""

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, WORSE
from benchkit.errors import listing, plural
from benchkit.locales.language import ENGLISH, of_the_pack, speaking
from benchkit.locales.nouns import noun
from benchkit.publish.site.choices import Reply
from benchkit.results.bundle import Bundle
from benchkit.results.changes import study_of
from benchkit.results.public_choice import PublicChoice, Unit, is_of_places
from benchkit.results.register_file import Entry
from benchkit.results.view import View

HOW_TO_ALLOW = " To publish it, use --allow-reply."


def unit_in_words(unit: Unit) -> str:
    """As `--withdraw` takes it."""
    return unit[1] if unit[0] == CENTER else ":".join(unit)


def _quoted(reply: Reply) -> str:
    unit, words = unit_in_words((reply["level"], reply["unit"])), " ".join(reply["reply"].split())
    return f"{unit}, on {reply['indicator']}: “{words}”"


def announcement(
    results: Bundle, choice: PublicChoice, view: View, findings: list[Entry], held: list[Reply]
) -> list[str]:
    """`findings` are this round's, in the outlier register. The `held` replies wait for the analyst."""
    rows, units = view.tables["results"].query(f"unit != '{ALL}'"), view.tables["units"]
    nouns = {key: noun(results.levels[key].noun, ENGLISH) for key in choice.levels}
    named = [f"{one.many} ({(units['level'] == key).sum():,})" for key, one in nouns.items()]
    threshold, replies = view.about["suppress_below"], view.about["replies"]
    worse = rows[rows["verdict"].isin(WORSE)]
    said = [
        f"{plural(len(choice.indicators), 'indicator')}: {listing((one.label for one in view.main_indicators), 60)}.",
        *[f"Scores, with each unit's grade: {listing((one['label'] for one in view.about['scores']), 60)}."]
        * bool(choice.scores),
        f"Units by name: {', '.join(named)}.",
        f"{plural(len(rows), 'result')}, with counts rounded to the nearest 5. {rows['hidden'].sum():,} have a count "
        f"that is given only as under {threshold}."
        if threshold
        else f"{plural(len(rows), 'result')}, with EXACT COUNTS, small ones too, since suppress_below is 0.",
        f"{plural(len(worse), 'result')} worse than expected, or possibly so"
        + (f", at: {listing(dict.fromkeys(worse['unit']), 20)}." if len(worse) else "."),
        f"Accepted replies: {len(replies)}."
        + " Read them: benchkit cannot tell what identifies a patient." * bool(replies),
        *map(_quoted, replies),
        *(f"Not published, since it may tell a small count. {_quoted(one)}{HOW_TO_ALLOW}" for one in held),
        f"Languages: {listing(choice.languages)}.",
    ]
    study = study_of(results)
    for language in choice.languages[1:]:
        labels = [one.label for one in study.indicator if one.id in choice.indicators]
        with speaking(language):
            known = study.translations.get(language, {})
            lacking = [
                text
                for text in (*labels, study.public.introduction)
                if text and text not in known and of_the_pack(text) == text
            ]
        said += [f"Texts with no translation into '{language}', as they are: {listing(lacking, 3)}."] * bool(lacking)
    if persons := [key for key in choice.levels if not is_of_places(study.data, key)]:
        said.append(f"Persons are named, unless these levels are of places: {listing(persons)}.")
    if choice.withdrawn:
        said.append("The totals of areas and of the nation still count the patients of withdrawn units.")
    if view.about["provisional_until"]:
        said.append("The results are provisional, and are marked so.")
    of_public = (one for one in findings if one.indicator in choice.indicators and one.unit in set(units["unit"]))
    if still_open := [one.unit for one in of_public if one.outcome == "open"]:
        said.append(f"Findings that are still open in the register: {listing(dict.fromkeys(still_open), 20)}.")
    if failures := results.failures:
        said.append(f"Results with {plural(len(failures), 'failed fit')}, such as {failures[0]}")
    kept_back = [f"the level '{level.noun}'" for key, level in results.levels.items() if key not in choice.levels]
    kept_back += [
        f"the indicator '{one.label}'" for one in study_of(results).indicator if one.id not in choice.indicators
    ]
    kept_back += [f"the score '{one.label or one.id}'" for one in study.score if one.id not in choice.scores]
    kept_back = [*map(unit_in_words, choice.withdrawn), *kept_back, "subgroups", "case mix", "monitoring"]
    return [*said, f"Not public: {listing(kept_back, 40)}."]
