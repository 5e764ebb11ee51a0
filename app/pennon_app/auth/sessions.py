"""A browser's sign-in. The cookie holds a random token, and Redis the hash of the key that it stands for."""

import secrets

from fastapi import HTTPException, Request, Response

from pennon_app.auth.keyring import KeyRing, hash_secret
from pennon_worker.records.job import Caller
from pennon_worker.service.jobs import reaching_redis

LIFETIME_SECONDS = 30 * 86_400
PAGE_HEADER = "Pennon-Page"


def require_own_page(request: Request) -> None:
    """A page of another origin cannot add a header to its requests, since this server grants no CORS.

    Unlike a comparison of Origin with Host, that holds whatever a proxy rewrites.
    """
    if request.method not in ("GET", "HEAD") and PAGE_HEADER not in request.headers:
        raise HTTPException(403, "A browser may change things only from the dashboard's own pages.")


async def signed_in(request: Request) -> Caller | None:
    """Whose browser this is. None once the sign-in has ended, or its key was revoked."""
    keyring: KeyRing = request.app.state.keyring
    token = request.cookies.get(_cookie_name(request))
    if not (token and keyring.required):
        return None
    require_own_page(request)
    with reaching_redis():
        hashed = await request.app.state.service.redis.get(_stored_name(token))
    return await keyring.identify_hash(hashed.decode()) if hashed else None


async def begin_session(request: Request, response: Response, key: str) -> None:
    token = secrets.token_urlsafe(32)
    with reaching_redis():
        await request.app.state.service.redis.set(_stored_name(token), hash_secret(key), ex=LIFETIME_SECONDS)
    _set_cookie(request, response, token, LIFETIME_SECONDS)


async def end_session(request: Request, response: Response) -> None:
    if token := request.cookies.get(_cookie_name(request)):
        with reaching_redis():
            await request.app.state.service.redis.delete(_stored_name(token))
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


def _stored_name(token: str) -> str:
    return f"pennon:session:{hash_secret(token)}"
