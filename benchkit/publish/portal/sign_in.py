"""Who is asking: by a session cookie, a secret, or the word of a trusted proxy."""

import datetime
import json
import logging
import secrets
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from tornado.web import RequestHandler

from benchkit.errors import InputError
from benchkit.publish.portal.access import Account, hashed, read_accounts
from benchkit.storage.permissions import file_mode_in

SESSION_SECONDS = 8 * 3600
_MOST_UNWRITTEN = 200_000  # lines of the log


class SignIn:
    """Without an access file there is one account, the analyst's, whose secret is `token`."""

    def __init__(self, access: Path | None, header: str | None, proxies: Sequence[str], log: Path | None) -> None:
        self.access, self.header, self.proxies, self.log = access, header, proxies, log
        self.token = None if access else secrets.token_hex(24)
        self.cookie = "benchkit"
        self._accounts = (
            read_accounts(access) if access else [Account("analyst", "analyst", None, hashed(str(self.token)))]
        )
        self._unwritten: deque[str] = deque(maxlen=_MOST_UNWRITTEN)
        self._log_fails = False
        if log:
            try:
                if not log.exists():
                    log.touch(file_mode_in(log.parent))
                log.open("a", encoding="utf-8").close()
            except OSError as error:
                raise InputError(
                    f"Cannot write the access log '{log}': {error.strerror}. Give another --log."
                ) from None
        self._version: object = None
        self._sessions: dict[str, tuple[Account, float]] = {}

    def accounts(self) -> list[Account]:
        """As the file now has them, so that revoking works at once. A file that cannot be read admits nobody."""
        if self.access:
            try:
                stat = self.access.stat()
                if (version := (stat.st_mtime_ns, stat.st_size, stat.st_ino)) != self._version:
                    self._accounts, self._version = read_accounts(self.access), version
            except (OSError, InputError):
                self._accounts, self._version = [], None
        return [account for account in self._accounts if not account.expired]

    def by_secret(self, secret: str) -> Account | None:
        digest = hashed(secret)
        return next((one for one in self.accounts() if one.sha256 and secrets.compare_digest(one.sha256, digest)), None)

    def account(self, handler: RequestHandler) -> Account | None:
        request = handler.request
        if self.header:
            names = request.headers.get_list(self.header) if request.remote_ip in self.proxies else []
            return next((one for one in self.accounts() if [one.name] == names), None)
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() in ("token", "bearer") and secret:
            return self.by_secret(secret)
        account, expires = self._sessions.get(self.session_of(handler), (None, 0.0))
        return account if time.time() < expires and account in self.accounts() else None

    def session_of(self, handler: RequestHandler) -> str:
        return handler.get_cookie(self.cookie) or ""

    def start_session(self, handler: RequestHandler, account: Account) -> None:
        self._sessions = {key: session for key, session in self._sessions.items() if time.time() < session[1]}
        self._sessions[key := secrets.token_urlsafe(32)] = (account, time.time() + SESSION_SECONDS)
        secure = handler.request.headers.get("X-Forwarded-Proto") == "https"
        handler.set_cookie(
            self.cookie, key, httponly=True, samesite="Lax", secure=secure, path=handler.settings["base_url"]
        )
        self.record(handler, account, "signed in")

    def end_session(self, handler: RequestHandler) -> None:
        self._sessions.pop(self.session_of(handler), None)
        handler.clear_cookie(self.cookie, path=handler.settings["base_url"])

    def record(self, handler: RequestHandler, account: Account | None, event: str, what: str = "") -> None:
        """One line of JSON per event. The query is left out, since it may hold a secret."""
        if self.log:
            request = handler.request
            line = {
                "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
                "account": account and account.name,
                "event": event,
                "what": what or request.path[:200],
                "address": request.remote_ip,
                "forwarded_for": request.headers.get("X-Forwarded-For", "")[:200] or None,
            }
            self._unwritten.append(json.dumps(line) + "\n")
            self.write_log()

    def write_log(self) -> None:
        """While the log cannot be written, the portal stays up and keeps the lines for later."""
        if not (self.log and self._unwritten):
            return
        try:
            with self.log.open("a", encoding="utf-8") as file:
                file.writelines(self._unwritten)
        except OSError as error:
            if not self._log_fails:
                logging.getLogger("benchkit").error("Cannot write the access log, and will keep trying: %s", error)
            self._log_fails = True
        else:
            self._unwritten.clear()
            self._log_fails = False
