"""Every setting of `pennon serve` and `pennon worker`. docs/reference/settings.md is made from this class."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from pennon.runtime.cores import usable_cores
from pennon_worker.limits import Limits

PREFIX = "PENNON_"


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    host: str = Field(
        default="127.0.0.1", description="The address to listen on. Beyond loopback, keys are required."
    )
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on. 0 picks a free one.")
    data: Path = Field(
        default_factory=lambda: user_data_path("pennon"),
        description="The folder of the embedded store. By default `pennon` in the user's data folder.",
    )
    workers: int = Field(
        default_factory=usable_cores,
        ge=0,
        description="How many workers `serve` starts. By default one for each core, within any CPU quota.",
    )
    redis: SecretStr | None = Field(
        default=None, description="The URL of a Redis 7 or Valkey to use in place of the embedded one."
    )
    blobs: str | None = Field(
        default=None,
        description="Where large models and results go: `file:///FOLDER` or `s3://BUCKET/PREFIX`. By default "
        "`blobs` in the data folder, or with an outside Redis into that.",
    )
    store_mb: float = Field(
        default=4096,
        ge=4,
        description="The embedded store's memory. With nine tenths in use, submissions get 503.",
    )
    fsync: Literal["always", "everysec"] = Field(
        default="always",
        description="When the embedded store waits for the disk. `everysec` risks two seconds.",
    )
    admin_key: SecretStr | None = Field(
        default=None,
        description="The key that sees every job and makes other keys. Setting it makes keys required.",
    )
    allowed_hosts: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="More names of this server, with commas between. A server without keys answers to them, "
        "and the certificate that `--tls` makes is valid for them.",
    )
    webhook_hosts: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="The hosts that webhooks may call, with commas between. `HOST:PORT` allows one port.",
    )
    tls: bool = Field(
        default=False,
        description="Serve https, as AMPL's kestrel needs. A certificate is made once, in the data folder.",
    )
    tls_cert: Path | None = Field(
        default=None, description="A real certificate's chain, in PEM. Setting it turns https on."
    )
    tls_key: Path | None = Field(
        default=None, description="That certificate's key, unencrypted, unless it is in the same file."
    )
    root_path: str = Field(
        default="",
        pattern=r"^(/[\w.~-]+)*$",
        description="The path prefix, such as `/pennon`, under which a proxy offers the service.",
    )
    max_requests_per_minute: int = Field(
        default=60_000, ge=1, description="Requests for each key, in each API process. Above it: 429."
    )
    max_streams: int = Field(
        default=1000,
        ge=1,
        description="Open event streams and waits for each key, in each API process. Above it: 429.",
    )

    max_silence_seconds: float = Field(
        default=60,
        gt=0,
        description="How long a client may send nothing of its request, or take nothing of the answer.",
    )

    @field_validator("allowed_hosts", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.lower().replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("webhook_hosts")
    @classmethod
    def _only_hosts(cls, hosts: list[str]) -> list[str]:
        for host in hosts:
            if not re.fullmatch(r"[a-z0-9_.:\[\]-]+", host):
                raise ValueError(f"expected hosts like example.org or example.org:8443, not {host!r}")
        return hosts

    @field_validator("blobs")
    @classmethod
    def _an_object_store(cls, address: str | None) -> str | None:
        if address and not re.fullmatch(r"file:///.+|s3://[\w.-]+(/[^?#]*)?", address):
            raise ValueError("expected file:///FOLDER or s3://BUCKET/PREFIX")
        return address and address.rstrip("/")

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, value: object) -> object:
        """Kubernetes gives every pod PENNON_PORT=tcp://ADDRESS:PORT if there is a service named pennon."""
        return cls.model_fields["port"].default if str(value).startswith("tcp://") else value

    @property
    def own_host(self) -> str:
        """At which this machine reaches the server."""
        return {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)

    @property
    def needs_keys(self) -> bool:
        return self.admin_key is not None or not is_loopback(self.host)

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_cert or self.tls_key)

    @property
    def redis_url(self) -> str:
        """For the processes that `serve` starts, which are always told where Redis is."""
        assert self.redis is not None
        return self.redis.get_secret_value()

    def environment(self) -> dict[str, str]:
        """These settings, as a child process would read them."""
        return {PREFIX + name.upper(): _text(value) for name, value in self}


def _text(value: object) -> str:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    if isinstance(value, list):
        return ",".join(value)
    return "" if value is None else str(value)


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
