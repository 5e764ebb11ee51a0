"""A browser's sign-in. The cookie holds a random token, and the store the hash of the key behind it."""

import secrets

from fastapi import HTTPException, Request, Response

from pennon_app.auth.keyring import KeyRing, hash_secret
from pennon_worker.records.job import Caller
from pennon_worker.store.credentials import CredentialStore

LIFETIME_SECONDS = 30 * 86_400
PAGE_HEADER = "Pennon-Page"


def require_own_page(request: Request) -> None:
    """A page of another origin cannot add a header to its requests, since this server grants no CORS.

    Unlike a comparison of Origin with Host, that holds whatever a proxy rewrites.
    """
    if request.method not in ("GET", "HEAD") and PAGE_HEADER not in request.headers:
        raise HTTPException(403, "A browser may change things only from the dashboard's own pages.")


class Sessions:
    def __init__(self, store: CredentialStore, keyring: KeyRing) -> None:
        self._store = store
        self._keyring = keyring

    async def signed_in(self, request: Request) -> Caller | None:
        """Whose browser this is. None once the sign-in has ended, or its key was revoked."""
        token = request.cookies.get(_cookie_name(request))
        if not (token and self._keyring.required):
            return None
        require_own_page(request)
        hashed = await self._store.session(hash_secret(token))
        return await self._keyring.identify_hash(hashed) if hashed else None

    async def begin(self, request: Request, response: Response, key: str) -> None:
        token = secrets.token_urlsafe(32)
        await self._store.add_session(hash_secret(token), hash_secret(key), LIFETIME_SECONDS)
        _set_cookie(request, response, token, LIFETIME_SECONDS)

    async def end(self, request: Request, response: Response) -> None:
        if token := request.cookies.get(_cookie_name(request)):
            await self._store.remove_session(hash_secret(token))
        _set_cookie(request, response, "", 0)


def _set_cookie(request: Request, response: Response, token: str, seconds: int) -> None:
    """Without a path, the browser takes the request's folder: the proxy's prefix, if there is one."""
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        _cookie_name(request), token, seconds, path=None, secure=secure, httponly=True, samesite="lax"
    )


def _cookie_name(request: Request) -> str:
    """Browsers share cookies among the ports of a host, so two servers there need two names."""
    return f"pennon_session_{request.url.port or 0}"
