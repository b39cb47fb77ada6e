"""The errors benchkit raises on purpose, and the helpers that word them."""

import difflib
from collections.abc import Iterable


class BenchkitError(Exception):
    """The base class of every error whose message is meant for the user.

    Examples
    --------
    >>> issubclass(benchkit.InputError, benchkit.BenchkitError)
    True
    """


class InputError(BenchkitError, ValueError):
    """A fault in a study, a data file or an argument. The message names the cause and the cure.

    Examples
    --------
    >>> benchkit.load_study({"data": {"center": "hospital"}})
    Traceback (most recent call last):
    benchkit.errors.InputError: The study has no [[indicator]]. ...
    """


class MissingColumn(InputError):
    """The study names a column that the data lack."""


class FileInUse(BenchkitError):
    """Another program, such as Excel on Windows, holds a file. The message says where the work is kept."""


class FitError(BenchkitError):
    """A model could not be fitted, so it has no result."""


class NotEstimable(BenchkitError):
    """The data cannot answer the question, for instance because nobody had the event. Not a failure."""


class ReportWarning(UserWarning):
    """A report was made, and falls short in some way."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice, with a leading space, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), list(by_lower), n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def listing(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def raise_all(messages: Iterable[str]) -> None:
    """Raise one InputError that lists every distinct message, if there are any."""
    distinct = list(dict.fromkeys(messages))
    if len(distinct) == 1:
        raise InputError(distinct[0])
    if distinct:
        raise InputError(f"{len(distinct)} problems:\n" + "\n".join(f"- {message}" for message in distinct))


def require_format(found: object, supported: int, what: str) -> None:
    """Refuse a stored file whose format version this release cannot read."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{what} has no valid format version: it needs format = {supported}.")
    if found > supported:
        raise InputError(
            f"{what} has format {found}, from a newer benchkit; this one reads up to format {supported}. "
            "Upgrade benchkit to open it."
        )


class BadValue(InputError):
    """A fault in one cell. The message quotes the value for whoever mends it."""

    def __init__(self, place: str, value: str, reason: str) -> None:
        super().__init__(place, value, reason)

    def __str__(self) -> str:
        place, value, reason = self.args
        return f"{place} '{value}' {reason}"


def without_the_value(error: InputError) -> str:
    """Word an error for a warning. Those are stored with the results, which hold no patient's value."""
    cause = error if isinstance(error, BadValue) else error.__cause__ or error.__context__
    if not isinstance(cause, BadValue):
        return str(error)
    place, value, _reason = cause.args
    return str(error).replace(f"{place} '{value}'", f"{place} its value")
