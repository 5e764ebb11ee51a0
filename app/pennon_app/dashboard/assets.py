"""Scripts and styles: ours, and two libraries from installed packages. Nothing comes from another host.

They are served under a digest of them all, so a browser keeps them for good and an upgrade still reaches it.
"""

import asyncio
import gzip
import hashlib
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

# The packages only carry these files. None of their Python is run.
LIBRARIES = {
    "swagger-ui.js": ("fastapi-swagger", "fastapi_swagger/resources/swagger-ui-bundle.js"),
    "swagger-ui.css": ("fastapi-swagger", "fastapi_swagger/resources/swagger-ui.css"),
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

router = APIRouter(include_in_schema=False)


@cache
def _files() -> dict[str, bytes]:
    ours = sorted((Path(__file__).parent / "static").iterdir())
    paths = {path.name: path for path in ours if path.suffix in _MEDIA_TYPES}
    for name, (package, inside) in LIBRARIES.items():
        paths[name] = Path(str(distribution(package).locate_file(inside)))
    return {name: path.read_bytes() for name, path in paths.items()}


@cache
def _digest() -> str:
    return hashlib.sha256(b"".join(_files().values())).hexdigest()[:12]


@cache
def _gzipped(name: str) -> bytes:
    return gzip.compress(_files()[name], compresslevel=6)


def asset(name: str) -> str:
    """Its address, from the dashboard's root."""
    return f"static/{_digest()}/{name}"


@router.get("/static/{digest}/{name}")
async def get_asset(request: Request, digest: str, name: str) -> Response:
    if name not in _files():
        raise HTTPException(404)
    keep = "public, max-age=31536000, immutable" if digest == _digest() else "no-store"
    headers = {"Cache-Control": keep, "Vary": "Accept-Encoding"}
    body = _files()[name]
    if "gzip" in request.headers.get("accept-encoding", ""):
        body, headers["Content-Encoding"] = await asyncio.to_thread(_gzipped, name), "gzip"
    return Response(body, headers=headers, media_type=_MEDIA_TYPES[Path(name).suffix])
