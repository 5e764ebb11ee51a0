"""Signing in with an API key, and out again."""

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel

from pennon_app.auth.sessions import require_own_page
from pennon_app.dashboard.pages import redirect, render
from pennon_app.http.access import Keys, admit, sessions_of

router = APIRouter(include_in_schema=False)


class Credentials(BaseModel):
    key: str


@router.get("/sign-in")
async def sign_in_page(request: Request, keys: Keys) -> Response:
    return render(request, "sign_in.html", None) if keys.required else redirect(request, "")


@router.post("/sign-in", status_code=204)
async def sign_in(request: Request, response: Response, keys: Keys, credentials: Credentials) -> None:
    require_own_page(request)
    key = credentials.key.strip()
    if not await admit(request, key):
        raise HTTPException(403, "This key is unknown or revoked.")
    if keys.required:
        await sessions_of(request).begin(request, response, key)


@router.post("/sign-out", status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    require_own_page(request)
    await sessions_of(request).end(request, response)
