"""Who is written to at each hospital."""

import re
from collections import defaultdict
from email.headerregistry import Address

from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.data.identifiers import matching_key
from benchkit.errors import InputError, listing, suggestion
from benchkit.study.fields import ReadOptions
from benchkit.study.schema import Study

_HOSPITAL, _EMAIL, _NAME = ("hospital", "unit", "center", "centre"), ("email", "e-mail", "mail"), ("name", "contact")
_MISREAD = (
    r"[\xa1-\xa9\xac-\xb3\xb6\xb9\xbc-\xbf×÷]|[À-ÿ]{4}"  # letters of Central and Eastern Europe, in a Western code page
)
_ADDRESS = re.compile(r"[\w!#$%&'*+/^`{|}~-]+(\.[\w!#$%&'*+/^`{|}~-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)+", re.I | re.A)


def for_a_header(text: str) -> str:
    """On one line, and with nothing that a mail program would decode into another."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split()).replace("=?", "= ?")


def address_of(email: str, name: str = "") -> Address | None:
    return Address(for_a_header(name), addr_spec=email) if _ADDRESS.fullmatch(email) else None


def read_contacts(
    source: TableSource, study: Study, units: list[str], encoding: str | None = None
) -> tuple[dict[str, list[Address]], list[str]]:
    """By hospital; and what could not be used. A name is never guessed at, as the wrong hospital would get the mail."""
    hospitals = (study.data.center, *_HOSPITAL)
    table = read_table(source, ReadOptions(encoding=encoding), [*hospitals, *_EMAIL, *_NAME], "list of contacts")
    if not any(name in table for name in hospitals) or not any(name in table for name in _EMAIL):
        raise InputError(f"{table.source.name} needs the columns hospital and email. It has {listing(table.names)}.")
    table.source.options = table.source.options.model_copy(update={"exact_codes": True})
    known: dict[str, set[str]] = defaultdict(set)
    found: dict[str, dict[str, Address]] = defaultdict(dict)
    problems = [notice.replace("set `encoding`", "give --encoding") for notice in table.source.notices]
    for spelling, unit in (*zip(units, units, strict=True), *study.data.latest_names.items()):
        known[matching_key(spelling)] |= {unit} & set(units)
    columns = (_column(table, names) for names in (hospitals, _EMAIL, _NAME))
    for line, hospital, emails, person in zip(table.lines, *columns, strict=True):
        matches, place = {hospital} & set(units) or known[matching_key(hospital)], table.source.place(line)
        if len(matches) != 1:
            problems.append(f"{place}: '{hospital}' matches no hospital.{suggestion(hospital, units)}")
            continue
        if table.source.encoding_is_guessed and re.search(_MISREAD, person):
            raise InputError(
                f"{place}: '{person}' is no name. The file is not UTF-8, and was read as Windows-1252. Give its "
                f"encoding, as in --encoding cp1250."
            )
        listed = [part.strip() for part in re.split("[;,]", emails) if part.strip()]
        for email in listed:
            if address := address_of(email, person if len(listed) == 1 else ""):
                found[next(iter(matches))].setdefault(email.casefold(), address)
            else:
                problems.append(f"{place}: {email!r} is not an e-mail address.")
    return {unit: list(addresses.values()) for unit, addresses in found.items()}, problems


def _column(table: Table, names: tuple[str, ...]) -> list[str]:
    name = next((name for name in names if name in table), None)
    return [value or "" for value in table[name].unit_codes().values()] if name else [""] * len(table)
