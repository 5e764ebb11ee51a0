"""Scripts and styles: ours, and Swagger UI's from an installed package. Nothing comes from another host.

Each lot is served under a digest of its files, so a browser keeps them for good and an upgrade still reaches
it. Swagger UI is read only for /docs, and the rest of the service works without it.
"""

import asyncio
import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

_SWAGGER_UI = ("swagger-ui-bundle.js", "swagger-ui.css")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class _Lot:
    files: dict[str, bytes]
    digest: str


def _read(paths: list[Path]) -> _Lot:
    files = {path.name: path.read_bytes() for path in paths}
    return _Lot(files, hashlib.sha256(b"".join(files.values())).hexdigest()[:12])


@cache
def _ours() -> _Lot:
    paths = sorted((Path(__file__).parent / "static").iterdir())
    return _read([path for path in paths if path.suffix in _MEDIA_TYPES])


@cache
def _swagger_ui() -> _Lot:
    """The package only carries these files. None of its Python is run."""
    package = find_spec("fastapi_swagger")
    if package is None or package.origin is None:
        return _read([])
    paths = [Path(package.origin).parent / "resources" / name for name in _SWAGGER_UI]
    return _read(paths if all(path.is_file() for path in paths) else [])


def _lot_of(name: str) -> _Lot:
    return _swagger_ui() if name in _SWAGGER_UI else _ours()


@cache
def _gzipped(name: str) -> bytes:
    return gzip.compress(_lot_of(name).files[name], compresslevel=6)


def has_asset(name: str) -> bool:
    return name in _lot_of(name).files


def asset(name: str) -> str:
    """Its address, from the dashboard's root."""
    return f"static/{_lot_of(name).digest}/{name}"


@router.get("/static/{digest}/{name}")
async def get_asset(request: Request, digest: str, name: str) -> Response:
    if not has_asset(name):
        raise HTTPException(404)
    lot = _lot_of(name)
    keep = "public, max-age=31536000, immutable" if digest == lot.digest else "no-store"
    headers = {"Cache-Control": keep, "Vary": "Accept-Encoding"}
    body = lot.files[name]
    if "gzip" in request.headers.get("accept-encoding", ""):
        body, headers["Content-Encoding"] = await asyncio.to_thread(_gzipped, name), "gzip"
    return Response(body, headers=headers, media_type=_MEDIA_TYPES[Path(name).suffix])
