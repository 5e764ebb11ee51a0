"""All of the dashboard's routes."""

from pennon_app.dashboard import assets, batch, job, overview, sign_in, submit

ROUTERS = (overview.router, job.router, batch.router, submit.router, sign_in.router, assets.router)
