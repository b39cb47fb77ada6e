"""The guesses, written out as a study file."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace

from benchkit.conventions.names import code_key, column_label, quoted, toml_key
from benchkit.data.columns.spellings import number_as_text
from benchkit.data.columns.stand_ins import NOT_ASSESSABLE, NOT_KNOWN
from benchkit.data.columns.table import Table
from benchkit.data.drafting import case_mix, indicators, roles
from benchkit.data.drafting.episodes import guess_episodes
from benchkit.data.drafting.profile import Guess, Profile, profiles
from benchkit.data.totals import find_totals
from benchkit.errors import InputError, listing
from benchkit.study.schema import FORMAT

_NO_VALUE = f"{NOT_KNOWN.pattern}|{NOT_ASSESSABLE.pattern}"
_REMARKS = {"better": '"higher", "lower" or "neither"', "adjust": "only what was known before care began"}


def draft_study(table: Table, path: str | dict[str, str], center: str | None = None) -> str:
    """A commented study for the table. `path` is how the study will refer to the data file, or the keys of a query."""
    columns = profiles(table)
    totals = None if indicators.has_yes_no_outcome(columns) else find_totals(table)
    found = _roles(columns, table[center].name if center else None, of_totals=totals is not None)
    if episodes := None if totals else guess_episodes(columns):
        found = [*(guess for guess in found if "patient_id" not in guess.keys), episodes.stays]
    free = [column for column in columns if not any(column in guess.columns for guess in found)]
    adjusters, age = case_mix.guess_adjusters(free), case_mix.guess_age(columns)
    derived = [*filter(None, [age]), *(episodes.derived if episodes else [])]
    if episodes:
        outcomes = episodes.indicators
        adjusters += [one for one in free if one.named("emerg") and one.flags is not None and one not in adjusters]
    elif totals:
        outcomes = [indicators.of_totals(totals, columns)]
        strata = [one for one in free if one in adjusters or case_mix.is_category(one) or one.named(case_mix.AGE)]
        adjusters = [] if totals.key == "standard" else [one for one in strata if one not in outcomes[0].columns]
    else:
        outcomes = indicators.guess_gains(free)
        outcomes += indicators.guess_indicators(
            [one for one in free if not any(one in gain.columns for gain in outcomes)], columns
        )
    read = [column for guess in outcomes for column in guess.columns]
    adjusters = [one for one in adjusters if one not in read and not case_mix.tells_the_outcome(one, read)]
    if not outcomes:
        raise InputError(
            f"{table.source.name} has no yes/no or numeric column that could be an outcome. If each row is a case, and "
            "you want rates, see [data.population] in the manual."
        )
    adjust = [*(name for guess in derived for name in guess.keys), *(_term(column) for column in adjusters)]
    used = [*adjusters, *(column for guess in (*outcomes, age) if guess and guess.sure for column in guess.columns)]
    counts = outcomes[0].columns if totals else []
    reading = table.source.options.model_dump(exclude_defaults=True)
    lines = [
        "# A draft. Each guess says what it rests on, and a doubtful one is left as a comment.",
        "# Read it, then run `benchkit check`.",
        f"format = {FORMAT}",
        'title = "Quality of care"  # readers see it on every page',
        "",
        "[data]",
        *(
            f"{key} = {quoted(value)}"
            for key, value in (({"path": path} if isinstance(path, str) else path) | reading).items()
        ),
        *(line for guess in (*found, case_mix.guess_categories(adjusters)) if guess for line in _written(guess)),
        *(line for column in dict.fromkeys(used) for line in _missing_codes(column, is_a_count=column in counts)),
        *(["", "[derived]", *(line for guess in derived for line in _written(guess))] if derived else []),
        "",
        "[analysis]",
        "min_center_size = 5  # smaller centres are merged and not assessed",
        *_indicators(outcomes, adjust),
    ]
    used += [column for guess in derived for column in guess.columns]
    if unused := [column.name for column in free if column not in used]:
        lines += ["", *_comment(f"Not used yet: {listing(unused, 60)}")]
    return "\n".join([*lines, ""])


def _roles(columns: list[Profile], center: str | None, *, of_totals: bool) -> list[Guess]:
    given = [column for column in columns if column.name == center]
    first = Guess({"center": center}, "", given) if given else roles.guess_center(columns, of_totals=of_totals)
    hospital = first.columns[0]
    others = [column for column in columns if column is not hospital]
    guesses = (roles.guess_region(others, hospital), roles.guess_period(others), roles.guess_patient(others, hospital))
    return [first, *filter(None, guesses)]


def _term(column: Profile) -> str:
    return column.name if re.fullmatch(r"[\w .]+", column.name) else f"`{column.name}`"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 110)]


def _written(guess: Guess, heading: str = "") -> list[str]:
    lines = [heading] if heading else []
    for key, value in guess.keys.items():
        remark = f"  # {_REMARKS[key]}" if key in _REMARKS else ""
        pairs = isinstance(value, dict) and ", ".join(f"{name} = {quoted(one)}" for name, one in value.items())
        lines.append(f"{key} = {{ {pairs} }}" if pairs else f"{key} = {quoted(value)}{remark}")
    return [*_comment(guess.reason), *(lines if guess.sure else (f"# {line}" for line in lines))]


def _missing_codes(column: Profile, *, is_a_count: bool) -> Iterator[str]:
    """A hospital may well have 9 events, or 99 patients."""
    numbers = [number for number in column.sentinels if not (is_a_count and 0 < number < 9000)]
    words = [quoted(level) for level in column.levels if re.fullmatch(_NO_VALUE, code_key(level))]
    if codes := ", ".join([*map(number_as_text, numbers), *words]):
        why = "By the word" if words else "Far from the column's other values, so"
        yield from ("", f"# {why} taken to mean 'not known'.")
        yield from (f"[data.columns.{toml_key(column.name)}]", f"missing_values = [{codes}]")


def _indicators(guesses: list[Guess], adjust: list[str]) -> Iterator[str]:
    if not any(guess.sure for guess in guesses):
        yield from (
            "",
            "# No column is clearly an outcome. Take the # signs off an indicator below, or write your own.",
        )
    for number, guess in enumerate(guesses, start=1):
        name = guess.columns[0].name
        slug = re.sub(r"\W+", "_", name).strip("_")[:60] or "indicator"
        label = "Survival" if "time" in guess.keys and guess.columns[0].named("stat|cens|d(ea|ie)") else name
        names = {
            "id": slug if slug == name else f"{slug}_{number}",
            "label": column_label(label[:1].upper() + label[1:]),
        }
        yield ""
        yield from _written(
            replace(
                guess,
                keys=names | guess.keys | {"adjust": list(dict.fromkeys([*guess.keys.get("adjust", []), *adjust]))},
            ),
            "[[indicator]]",
        )
