"""What a reader is told of the outlier register, and of the round of reporting that results belong to."""

import hashlib
from dataclasses import replace
from typing import Any

from benchkit.conventions.levels import OVERVIEW
from benchkit.conventions.names import WORSE, latest_name
from benchkit.results.bundle import Bundle
from benchkit.results.register_file import Content, Entry
from benchkit.results.rounds import new_round
from benchkit.results.view import View


def round_of(results: Bundle) -> str:
    """The study's; or else its preview's; or else its last period or month, numbered if an earlier round had that."""
    manifest = results.manifest
    usual = (
        manifest["periods"][-1] if manifest["periods"] else (manifest.get("cut_off") or manifest.get("date", ""))[:7]
    )
    stated = manifest["study"]["report"].get("round") or manifest.get("preview", {}).get("round")
    return str(stated or new_round(usual, manifest.get("previous", {}).get("rounds", [])))


def present_name(entry: Entry, results: Bundle) -> str:
    renamed = results.manifest["study"]["data"].get("renamed", {}) if entry.level == "center" else {}
    return latest_name(entry.unit, renamed)


def for_a_reader(register: Content, results: Bundle, level: str, unit: str | None) -> list[dict[str, Any]]:
    """This round's findings, the last round's, and any that are still open. A unit gets only its own."""
    now = round_of(results)
    earlier = register.rounds[: register.rounds.index(now)] if now in register.rounds else register.rounds
    found = []
    for entry in register.findings:
        name = present_name(entry, results)
        is_recent = entry.round in (now, *earlier[-1:]) or (entry.outcome == "open" and entry.round in earlier)
        if is_recent and (unit is None or (entry.level, name) == (level, unit)):
            found.append(_told(entry) | {"unit": name, "is_of_last_round": entry.round in earlier[-1:]})
    return found


def told_of_the_register(register: Content, results: Bundle, level: str, unit: str) -> str:
    """The fingerprint of what the report at this address says of the register; empty if it says nothing."""
    told = for_a_reader(register, results, level, None if level == OVERVIEW else unit)
    return hashlib.sha256(repr(told).encode()).hexdigest()[:16] if told else ""


def _told(entry: Entry) -> dict[str, Any]:
    """Never the registry's note, nor a reply that it has not accepted."""
    told = entry.model_dump(mode="json", exclude={"id", "label", "note", "history", "accepted"})
    return told | {"reply": entry.reply if entry.accepted else ""}


def of_this_round(register: Content, results: Bundle) -> list[Entry]:
    now = round_of(results)
    return [
        one.model_copy(update={"unit": present_name(one, results)}) for one in register.findings if one.round == now
    ]


def accepted_replies(register: Content, results: Bundle) -> list[dict[str, Any]]:
    return [one.model_dump() for one in of_this_round(register, results) if one.accepted and one.reply.strip()]


def with_register(view: View, register: Content, results: Bundle) -> View:
    found = for_a_reader(register, results, view.level, view.unit)
    return replace(view, about=view.about | {"register": found}) if found else view


def twice_running(view: View) -> list[tuple[str, str]]:
    """The units and indicators with a flag for the worse now, and in the last round or report. A data error is none."""
    last = [one for one in view.about.get("register", []) if one["is_of_last_round"] and one["level"] == view.level]
    cleared = {(one["unit"], one["indicator"]) for one in last if one["outcome"] == "data_error"}
    flagged = {(one["unit"], one["indicator"]) for one in last if one["verdict"] in WORSE}
    new = {(row.unit, row.indicator) for row in view.rows("changes", level=view.level, change="new_flag")}
    rows = (row for one in view.main_indicators for row in view.rows("results", level=view.level, indicator=one.id))
    pairs = [(row.unit, row.indicator) for row in rows if row.verdict in WORSE]
    has_last_report = "previous" in view.about
    return [
        pair for pair in pairs if pair not in cleared and (pair in flagged or (has_last_report and pair not in new))
    ]
