"""The outlier register, as the analyst and the portal use it."""

import datetime
import getpass
import re
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from benchkit.api.results import Results, load_results
from benchkit.conventions.names import POOLED, WORSE, is_subgroup
from benchkit.errors import InputError, listing
from benchkit.pages.letter import TIME_TO_REPLY
from benchkit.results import register_file
from benchkit.results.changes import study_of
from benchkit.results.follow_up import round_of
from benchkit.results.letters import addressees
from benchkit.results.register_file import OUTCOMES, Change, Content, Entry

LONGEST_REPLY, _MOST_REPLIES = 4000, 20
_EDITABLE = ("notified", "reply_by", "reply", "replied", "accepted", "outcome", "note")
_COLUMNS = [name for name in Entry.model_fields if name != "history"]


class Register:
    """What became of each outlier. It lies beside the results, and no analysis touches it.

    Parameters
    ----------
    place
        The folder of the results, or of `benchkit run`; or the register's own .json file.

    Examples
    --------
    >>> register = benchkit.Register("outlier-register.json")
    >>> number = int(register.open(benchkit.example_results())["id"].iloc[0])
    >>> register.update(number, outcome="confirmed")
    >>> register.findings()["outcome"].iloc[0]
    'confirmed'
    """

    def __init__(self, place: str | Path) -> None:
        self.path = register_file.located(Path(place))

    def open(
        self,
        results: str | Path | Results,
        *,
        by: str = "center",
        every_flag: bool = False,
        notified: datetime.date | None = None,
        reply_by: datetime.date | None = None,
        who: str | None = None,
    ) -> pd.DataFrame:
        """Add the findings for the worse of the units that get a letter. Returns those that were not there yet."""
        results, notified = load_results(results), notified or datetime.date.today()
        results.require_unit(None, by)
        study, name, added = study_of(results), round_of(results), []
        terms = {
            "notified": notified,
            "reply_by": reply_by or study.report.provisional_until or notified + TIME_TO_REPLY,
        }
        with register_file.editing(self.path) as content:
            content.rounds = list(dict.fromkeys([*content.rounds, name]))
            known = {(one.unit, one.indicator) for one in content.findings if (one.round, one.level) == (name, by)}
            for (unit, indicator), verdict in _findings(results, by, every_flag=every_flag).items():
                if (unit, indicator) not in known:
                    number = max((one.id for one in content.findings), default=0) + 1
                    about = {"unit": unit, "indicator": indicator, "label": study.find(indicator).label}
                    entry = Entry.model_validate(
                        {"id": number, "round": name, "level": by, "verdict": verdict} | about | terms
                    )
                    entry.history.append(_change(who, "outcome", "", "open"))
                    content.findings.append(entry)
                    added.append(entry)
        return _table(added)

    def findings(self) -> pd.DataFrame:
        """One row for each, with `overdue`: open, with no reply, and past its date."""
        return _table(register_file.read(self.path).findings)

    def history(self, finding: int) -> pd.DataFrame:
        """Who changed what, and when."""
        changes = _entry(register_file.read(self.path), finding).history
        return pd.DataFrame([one.model_dump() for one in changes], columns=list(Change.model_fields))

    def update(self, finding: int, *, who: str | None = None, if_reply: str | None = None, **fields: Any) -> None:
        """Set any of notified, reply_by, reply, replied, accepted, outcome and note.

        With `if_reply`, the text that you have read, nothing is changed if the reply is no longer that.
        """
        if unknown := [name for name in fields if name not in _EDITABLE]:
            raise InputError(f"A finding has no '{unknown[0]}' to set. It has {listing(_EDITABLE)}.")
        with register_file.editing(self.path) as content:
            entry = _entry(content, finding)
            _require_as_read(entry, if_reply)
            _set(entry, fields, who)

    def reply(self, finding: int, text: str, *, level: str, unit: str, who: str, if_reply: str | None = None) -> None:
        """A unit's own, to an open finding. It takes the place of its last, and waits to be accepted."""
        with register_file.editing(self.path) as content:
            entry = next(
                (one for one in content.findings if (one.id, one.level, one.unit) == (finding, level, unit)), None
            )
            if not entry or entry.outcome != "open" or not text.strip():
                raise InputError("There is no such open finding, or the reply is empty.")
            _require_as_read(entry, if_reply)
            if sum(change.field == "reply" for change in entry.history) >= _MOST_REPLIES:
                raise InputError("This reply has been changed too often.")
            _set(entry, {"reply": text}, who)


def _findings(results: Results, level: str, *, every_flag: bool) -> dict[tuple[str, str], str]:
    signals = results.tables["signals"].query("signal == 'worse' and new == 1").assign(verdict="signal")
    rows = [
        *signals.itertuples(),
        *results.tables["verdicts"][results.tables["verdicts"]["verdict"].isin(WORSE)].itertuples(),
    ]
    units = set(results.unit_names(level)) - {POOLED} if every_flag else addressees(results, level)[0]
    own = (row for row in rows if row.level == level and row.unit in units and not is_subgroup(row.indicator))
    return dict(sorted({(row.unit, row.indicator): row.verdict for row in own}.items()))


def _entry(content: Content, number: int) -> Entry:
    if entry := next((one for one in content.findings if one.id == number), None):
        return entry
    raise InputError(f"The register has no finding {number}. `benchkit register list` shows those that it has.")


def _require_as_read(entry: Entry, reply: str | None) -> None:
    if reply not in (None, entry.reply):
        raise InputError("The reply has changed since you read it. Read it again.")


def _set(entry: Entry, fields: dict[str, Any], who: str | None) -> None:
    fields = dict(fields)
    if "outcome" in fields:
        fields["outcome"] = re.sub(r"[ -]", "_", str(fields["outcome"]).strip().lower())
    if "reply" in fields:
        fields["reply"] = _as_text(fields["reply"])
        if fields["reply"] != entry.reply:
            fields = {"accepted": False, "replied": datetime.date.today() if fields["reply"] else None} | fields
    for name, value in fields.items():
        before = getattr(entry, name)
        try:
            setattr(entry, name, value)
        except ValidationError:
            kinds = {"outcome": f"one of {', '.join(OUTCOMES)}", "accepted": "true or false", "note": "text"}
            raise InputError(f"{name} must be {kinds.get(name, 'a date such as 2025-03-31')}.") from None
        if getattr(entry, name) != before:
            entry.history.append(_change(who, name, before, getattr(entry, name)))
    if entry.accepted and not entry.reply:
        raise InputError("There is no reply to accept.")


def _as_text(reply: str) -> str:
    """Without the characters that a terminal would obey, or that turn text round."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", "", reply).strip()
    if len(text) > LONGEST_REPLY:
        raise InputError(f"A reply can have {LONGEST_REPLY:,} characters, and this has {len(text):,}.")
    return text


def _change(who: str | None, field: str, before: object, after: object) -> Change:
    when = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    texts = {name: "" if value is None else str(value) for name, value in (("before", before), ("after", after))}
    return Change(when=when, who=who or _user(), field=field, **texts)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # in a container whose user has no name
        return "unknown"


def _table(entries: list[Entry]) -> pd.DataFrame:
    rows = [one.model_dump(exclude={"history"}) | {"overdue": one.is_overdue} for one in entries]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "overdue"]).astype({"overdue": bool})
