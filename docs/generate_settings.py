"""Prints the page of settings from their class. `make docs` writes it, and a test keeps it current."""

from pennon_app.settings import PREFIX, Settings

OPENING = """\
# Settings

<!-- Written by `make docs` from app/pennon_app/settings.py and worker/pennon_worker/limits.py. -->

`pennon serve` and `pennon worker` read their settings from the environment. The flags `--host`, `--port`,
`--data`, `--workers`, `--redis` and `--tls` go before the variables of the same name. An MB is 2²⁰ bytes.

```
PENNON_RETENTION_DAYS=30 PENNON_MAX_JOB_SECONDS=600 pennon serve --workers 4
```

The limits on a running job, from `PENNON_MAX_JOB_SECONDS` to `PENNON_LEASE_SECONDS`, are read by the worker
that runs it, so each machine can have its own. `serve` passes them on to the workers that it starts.

| Variable | Default | Meaning |
|---|---|---|
"""


def row(name: str) -> str:
    field = Settings.model_fields[name]
    default = "" if field.default_factory or field.default in (None, [], "") else f"`{field.default}`"
    return f"| `{PREFIX}{name.upper()}` | {default} | {field.description} |\n"


if __name__ == "__main__":
    own = Settings.__annotations__
    names = sorted(Settings.model_fields, key=lambda name: name not in own)
    print(OPENING + "".join(map(row, names)), end="")
