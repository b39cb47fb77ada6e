"""The access file: who may see what. Secrets are random and long, so a plain hash keeps them safe."""

import datetime
import hashlib
import json
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from benchkit.conventions.levels import OVERVIEW
from benchkit.errors import InputError, require_format, suggestion
from benchkit.storage import files
from benchkit.storage.decoding import read_text, require_file
from benchkit.storage.permissions import Readers

FORMAT = 2  # which adds `expires`


@dataclass(frozen=True)
class Account:
    name: str
    role: str  # "analyst", or the key of a level
    unit: str | None = None
    sha256: str | None = None  # None for someone whom a trusted proxy vouches for
    expires: str | None = None  # the last day on which it works, as 2027-03-31

    @property
    def expired(self) -> bool:
        return self.expires is not None and datetime.date.today() > datetime.date.fromisoformat(self.expires)


def hashed(secret: str) -> str:
    return hashlib.sha256(secret.strip().encode(errors="replace")).hexdigest()


def read_accounts(path: Path) -> list[Account]:
    require_file(path, "access file")
    try:
        stored = json.loads(read_text(path)[0])
        require_format(stored["format"], FORMAT, f"The access file '{path}'")
        accounts = [Account(**fields) for fields in stored["accounts"]]
        for account in (account for account in accounts if account.expires is not None):
            datetime.date.fromisoformat(str(account.expires))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"'{path}' is not an access file of benchkit.") from None
    for account in accounts:
        if account.role == OVERVIEW or (account.role == "analyst") != (account.unit is None):
            raise InputError(f"'{path}': '{account.name}' needs the role analyst, or that of a level with a unit.")
    return accounts


def grant(
    path: Path,
    wanted: list[Account],
    *,
    with_secret: bool = True,
    deliver: Callable[[dict[str, str]], object] | None = None,
) -> dict[str, str]:
    """Add accounts, in place of any with the same name, and return their secrets, which are not kept.

    The old secrets stop working only once `deliver` has taken the new ones without an error.
    """
    made = {account.name: _new_secret() for account in wanted if with_secret}
    new = {one.name: replace(one, sha256=hashed(made[one.name]) if with_secret else None) for one in wanted}
    with _locked(path):
        kept = [one for one in (read_accounts(path) if path.exists() else []) if one.name not in new]
        if deliver:
            deliver(made)
        _write(path, [*kept, *new.values()])
    return made


def _locked(path: Path) -> AbstractContextManager[None]:
    return files.locked(path.with_name(f".{path.name}.lock"), path, seconds=20)


def revoke(path: Path, name: str) -> None:
    require_file(path, "access file")
    with _locked(path):
        accounts = read_accounts(path)
        if name not in (names := [account.name for account in accounts]):
            raise InputError(f"'{path}' has no account '{name}'.{suggestion(name, names)}")
        _write(path, [account for account in accounts if account.name != name])


def _write(path: Path, accounts: list[Account]) -> None:
    stored = {"format": FORMAT, "accounts": [asdict(account) for account in accounts]}
    files.write_whole(path, json.dumps(stored, indent=1, ensure_ascii=False).encode(), Readers.OWNER)


def _new_secret() -> str:
    """It starts with a letter, since a spreadsheet takes a leading minus for a formula."""
    return f"k{secrets.token_urlsafe(24)}"
