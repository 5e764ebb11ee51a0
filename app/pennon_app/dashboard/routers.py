"""All of the dashboard's routes."""

from pennon_app.dashboard import assets, batch, files, job, keys, overview, sign_in, submit

ROUTERS = (
    *(part.router for part in (overview, job, files, batch, submit, keys, sign_in, assets)),
    batch.actions,
    submit.actions,
)
