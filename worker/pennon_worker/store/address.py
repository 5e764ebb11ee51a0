"""The URL of Redis: redis-py's own forms, and one for a primary that Sentinels name."""

from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from redis.connection import parse_url

from pennon_worker.errors import StoreError

SENTINEL_PORT = 26379
_SENTINEL = "+sentinel"


@dataclass(frozen=True, slots=True)
class SentinelAddress:
    sentinels: list[tuple[str, int]]
    name: str
    tls: bool
    primary_options: dict[str, Any]  # These two are for redis-py's connections.
    sentinel_options: dict[str, Any]

    @classmethod
    def parse(cls, url: str) -> Self | None:
        """None for a URL of another kind."""
        scheme, _, rest = url.partition("://")
        if not scheme.endswith(_SENTINEL):
            return None
        place, _, query = rest.partition("?")
        authority, _, path = place.partition("/")
        user, _, hosts = authority.rpartition("@")
        name, _, database = path.partition("/")
        addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
        if not (name and all(address.hostname for address in addresses)):
            raise ValueError("no name, or no host")

        options = parse_url(f"{scheme.removesuffix(_SENTINEL)}://{user}@/{database}?{query}")  # type: ignore[no-untyped-call]
        tls = options.pop("connection_class", None) is not None
        own = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        shared = {key: value for key, value in options.items() if key.startswith("ssl_")}
        sentinels = [(str(address.hostname), address.port or SENTINEL_PORT) for address in addresses]
        return cls(sentinels, unquote(name), tls, options, own | shared | {"ssl": tls})


def bad_address() -> StoreError:
    return StoreError(
        "The address of Redis must look like redis://HOST:PORT/DB, unix:///PATH or "
        "redis+sentinel://HOST:PORT,HOST:PORT/NAME."
    )


def without_password(url: str) -> str:
    scheme, _, rest = url.partition("://")
    authority, slash, path = rest.partition("?")[0].partition("/")
    return f"{scheme}://{authority.rpartition('@')[2]}{slash}{path}"
