"""What differs between the last export and the next."""

import difflib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from benchkit.conventions.names import column_key, latest_name, quoted, toml_key
from benchkit.data.export_profile import Profile
from benchkit.data.labels import value_key
from benchkit.errors import listing
from benchkit.results.differences import unlike_sizes
from benchkit.study.schema import Study

_TELLING_SHARE = 0.1  # of the rows, with a gap or with one code
_ALIKE = 0.6  # for two names, once the words that most have are left out
_KINDS = {"number": "numbers", "flag": "yes or no", "date": "dates", "text": "text", "empty": "nothing"}


@dataclass(frozen=True, repr=False)
class ExportChanges:
    """Sentences by subject. The two mappings have what is gone, with what it may now be called or else None."""

    subjects: dict[str, list[str]]
    lost_columns: dict[str, str | None]  # that the study reads
    new_columns: list[str]
    lost_hospitals: dict[str, str | None]
    new_hospitals: list[str]

    def __repr__(self) -> str:
        return "\n".join(
            "\n  ".join([f"{title}:", *lines]) if lines else f"{title}: no change."
            for title, lines in self.subjects.items()
        )


def export_changes(study: Study, old: Profile, new: Profile) -> ExportChanges:
    """An `old` one with no columns is that of results that did not keep theirs.

    A file that is added to others is compared with the last of those.
    """
    known = _under_present_names(old["hospitals"], study.data.renamed)
    if "last" in new:
        old, new = old.get("last", old), new["last"]
    came, went = _only_in(new["columns"], old["columns"]), _only_in(old["columns"], new["columns"])
    sources = {name: match.source(name) for name, match in study.data.match.items()}
    lost = [name for name in old["used"] if name in study.columns() and name not in new["used"]]
    lost_columns = _paired([sources.get(name, name) for name in lost], came)
    lost_columns = dict(zip(lost, lost_columns.values(), strict=False))
    before, after = _under_present_names(old["hospitals"], study.data.renamed), new["hospitals"]
    new_hospitals = _only_in(after, known)
    lost_hospitals = _successors(
        {name: before[name] for name in _only_in(before, after) if after}, new_hospitals, before, after
    )
    subjects = {
        "Columns": list(_about_columns(study, old, new, lost_columns, came, went)),
        "Codes": list(_about_codes(old, new)),
        "Hospitals": list(_about_hospitals(before, after, lost_hospitals, new_hospitals)),
        "Volumes": list(_about_volumes(old["rows"], new["rows"], before, after)),
    }
    if not old["columns"]:
        subjects["Columns"] = subjects["Codes"] = ["These cannot be compared without the last export."]
    if fixed := list(_fixed_dates(study)):
        subjects["The study"] = fixed
    return ExportChanges(subjects, lost_columns, came, lost_hospitals, new_hospitals)


def _only_in(these: Mapping[str, int] | list[str], those: Mapping[str, int] | list[str]) -> list[str]:
    keys = set(map(column_key, those))
    return [name for name in these if column_key(name) not in keys]


def _under_present_names(rows: dict[str, int], renamed: Mapping[str, str]) -> dict[str, int]:
    found = Counter[str]()
    for name, count in rows.items():
        found[latest_name(name, renamed)] += count
    return found


def _paired(gone: list[str], came: list[str], usual_words: frozenset[str] = frozenset()) -> dict[str, str | None]:
    """Each name that is gone with the new one that is most like it."""

    def likeness(pair: tuple[str, str]) -> float:
        first, second = ([word for word in column_key(name).split() if word not in usual_words] for name in pair)
        if not first or not second or any(letter.isdigit() for letter in "".join(first)):  # ids are all alike
            return 0.0
        holds = set(first) <= set(second) or set(second) <= set(first)
        return max(0.9 * holds, difflib.SequenceMatcher(None, " ".join(first), " ".join(second)).ratio())

    found: dict[str, str | None] = dict.fromkeys(gone)
    for old, new in sorted(((old, new) for old in gone for new in came), key=likeness, reverse=True):
        if likeness((old, new)) >= _ALIKE and found[old] is None and new not in found.values():
            found[old] = new
    return found


def _successors(
    gone: dict[str, int], came: list[str], before: dict[str, int], after: dict[str, int]
) -> dict[str, str | None]:
    """By their names; or else by size, where only one new hospital is about as large."""
    words = Counter(word for name in {*before, *after} for word in set(column_key(name).split()))
    found = _paired(list(gone), came, frozenset(word for word, times in words.items() if times > 2))
    growth = sum(after.values()) / max(sum(before.values()), 1)
    for old in (name for name in gone if found[name] is None):
        alike = [new for new in came if new not in found.values() and 2 / 3 < after[new] / (gone[old] * growth) < 1.5]
        found[old] = alike[0] if len(alike) == 1 else None
    return found


def _about_columns(
    study: Study, old: Profile, new: Profile, lost: dict[str, str | None], came: list[str], went: list[str]
) -> Iterator[str]:
    sources = {name: match.source(name) for name, match in study.data.match.items()}
    for name, successor in lost.items():
        names = [*study.data.match[name].sources(name), successor] if name in sources else successor
        cure = (
            f" It may now be '{successor}'. If so, write {toml_key(name)} = {quoted(names)} in [data.match]."
            if successor
            else ""
        )
        yield f"'{sources.get(name, name)}' is gone, and the study reads it.{cure}"
    if unread := _only_in(went, [sources.get(name, name) for name in lost]):
        yield f"Gone: {listing(unread, 20)}."
    if came:
        yield f"New: {listing(came, 20)}."
    for name, then, now in _in_both(old, new):
        gaps = then["missing"] / max(old["rows"], 1), now["missing"] / max(new["rows"], 1)
        if then["kind"] != now["kind"]:
            yield f"'{sources.get(name, name)}' held {_KINDS[then['kind']]}, and holds {_KINDS[now['kind']]}."
        elif abs(gaps[1] - gaps[0]) >= _TELLING_SHARE:
            yield f"'{sources.get(name, name)}' was missing in {gaps[0]:.0%} of the rows, and is in {gaps[1]:.0%}."


def _in_both(old: Profile, new: Profile) -> Iterator[tuple[str, dict, dict]]:
    return ((name, old["used"][name], now) for name, now in new["used"].items() if name in old["used"])


def _about_codes(old: Profile, new: Profile) -> Iterator[str]:
    for name, then, now in _in_both(old, new):
        if "codes" not in then or "codes" not in now:
            continue
        before, after = ({value_key(code): count for code, count in one["codes"].items()} for one in (then, now))
        for words, codes, others in (("has new codes", now["codes"], before), ("no longer has", then["codes"], after)):
            if found := [f"{code!r} ({count:,})" for code, count in codes.items() if value_key(code) not in others]:
                yield f"'{name}' {words}: {listing(found, 12)}."
        for code in (code for code in now["codes"] if before.keys() == after.keys()):
            was, share = (counts[value_key(code)] / sum(counts.values()) for counts in (before, after))
            if share - was >= _TELLING_SHARE:
                yield f"In '{name}', {code!r} was {was:.0%} of the values, and is {share:.0%}."


def _about_hospitals(
    before: dict[str, int], after: dict[str, int], lost: dict[str, str | None], came: list[str]
) -> Iterator[str]:
    for old, new in lost.items():
        if new:
            yield (
                f"'{old}' ({before[old]:,} rows) may now be '{new}' ({after[new]:,}). If so, write "
                f"{toml_key(old)} = {quoted(new)} in [data.renamed], and it keeps its past."
            )
    if left := [f"{name} ({before[name]:,})" for name, new in lost.items() if not new]:
        yield f"Gone, with their rows last time: {listing(left, 30)}."
    if joined := [f"{name} ({after[name]:,})" for name in came if name not in lost.values()]:
        yield f"New, with their rows: {listing(joined, 30)}."
    if left and joined:
        yield 'If one has only a new name, write "old name" = "new name" in [data.renamed], and it keeps its past.'


def _about_volumes(old_rows: int, new_rows: int, before: dict[str, int], after: dict[str, int]) -> Iterator[str]:
    if old_rows != new_rows:
        yield f"There were {old_rows:,} rows, and there are {new_rows:,}."
    yield from unlike_sizes(pd.Series(before, dtype=float), pd.Series(after, dtype=float))


def _fixed_dates(study: Study) -> Iterator[str]:
    window = study.data.window
    dates = {
        "[report] date": study.report.date,
        "[report] cut_off": study.report.cut_off,
        "The window's end": window and window.end,
    }
    yield from (f"{name} is still {day}. Change it if it should move on." for name, day in dates.items() if day)
