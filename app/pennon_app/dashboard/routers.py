"""All of the dashboard's routes."""

from pennon_app.dashboard import (
    assets,
    batch,
    files,
    job,
    keys,
    models,
    overview,
    sign_in,
    submit,
    usage,
    what_if,
)

ROUTERS = (
    *(
        part.router
        for part in (overview, job, what_if, files, batch, models, usage, submit, keys, sign_in, assets)
    ),
    batch.actions,
    submit.actions,
)
