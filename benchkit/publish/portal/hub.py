"""Sign-in through JupyterHub, with the portal as one of its services."""

import os
import secrets
from typing import Any

from tornado.httputil import url_concat
from tornado.web import HTTPError, RequestHandler

from benchkit.errors import InputError

_STATE = "benchkit-hub-state"


class Hub:
    """The Hub's own client reads its address and our credentials from the environment that the Hub gives a service."""

    def __init__(self) -> None:
        try:
            from jupyterhub.services.auth import HubOAuth
        except ImportError:
            raise InputError(
                '--jupyterhub needs the hub extra: run pip install ".[hub]" in the source folder.'
            ) from None
        if not os.environ.get("JUPYTERHUB_API_TOKEN"):
            raise InputError("--jupyterhub is for running as a JupyterHub service, which sets JUPYTERHUB_API_TOKEN.")
        self._client: Any = HubOAuth()

    def send_to_login(self, handler: RequestHandler) -> None:
        """With a PKCE challenge, so that a stolen code is worth nothing without this browser's cookie."""
        state = secrets.token_urlsafe(24)
        verifier, challenge, method = self._client.generate_pkce_code_challenge()
        handler.set_cookie(
            _STATE, f"{state}.{verifier}", httponly=True, samesite="Lax", path=handler.settings["base_url"]
        )
        asked = {"state": state, "code_challenge": challenge, "code_challenge_method": method}
        handler.redirect(url_concat(self._client.login_url, asked))

    async def user_name(self, handler: RequestHandler) -> str | None:
        """Of the visitor whom the Hub has sent back, if it was this browser that set out."""
        state, code = (handler.get_query_argument(name, "") for name in ("state", "code"))
        expected, _, verifier = (handler.get_cookie(_STATE) or "").partition(".")
        handler.clear_cookie(_STATE, path=handler.settings["base_url"])
        if not (code and expected and secrets.compare_digest(state.encode(), expected.encode())):
            return None
        try:
            token = await self._client.token_for_code(code, code_verifier=verifier, sync=False)
            user = await self._client.user_for_token(token, use_cache=False, sync=False)
        except HTTPError:
            return None
        return str(user["name"]) if user else None
