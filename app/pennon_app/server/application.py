"""The FastAPI application: its routes, its guards, and what they share in `app.state`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI

from pennon import __version__
from pennon_app.auth.keyring import KeyRing
from pennon_app.auth.rate_limiter import RateLimiter
from pennon_app.auth.sessions import Sessions
from pennon_app.dashboard import routers as dashboard
from pennon_app.dashboard.pages import unknown_path
from pennon_app.http import account, batches, events, jobs, keys, models, status
from pennon_app.http.large_jobs import TooHeavy
from pennon_app.http.problems import RESPONSES, answer_errors
from pennon_app.http.schemas import components
from pennon_app.kestrel import routes as kestrel
from pennon_app.server.deputy import Deputy
from pennon_app.server.guards import Guards
from pennon_app.settings import Settings
from pennon_worker.service.batches import BatchService
from pennon_worker.service.jobs import JobService
from pennon_worker.service.models import ModelService
from pennon_worker.service.webhooks import WebhookService
from pennon_worker.store.api import ApiStore

ROUTERS = (
    jobs.router,
    events.router,
    batches.router,
    models.router,
    account.router,
    keys.router,
    status.router,
    kestrel.router,
)


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        document["components"]["schemas"].update(components())
        return document


def create_app(settings: Settings, *, is_deputy: bool = False) -> FastAPI:
    store = ApiStore(settings.redis_url)
    service = JobService(store, settings)
    webhooks = WebhookService(store, settings.webhook_hosts)
    deputy = Deputy()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with service.running(webhooks.deliver()):
            yield
        deputy.dismiss()

    app = Application(
        title="pennon",
        version=__version__,
        summary="Nonlinear optimisation as a service. Send an .nl file or a JSON spec, and fetch the answer.",
        lifespan=lifespan,
        root_path=settings.root_path,
        docs_url=None,  # The dashboard serves /docs, without a CDN.
        redoc_url=None,
        responses=RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    app.state.is_deputy = is_deputy
    app.state.service = service
    app.state.batches = BatchService(store, service)
    app.state.models = ModelService(store, settings)
    app.state.webhooks = webhooks
    app.state.keyring = KeyRing(store.credentials, settings)
    app.state.sessions = Sessions(store.credentials, app.state.keyring)
    app.state.rate_limiter = RateLimiter(settings)
    if not is_deputy:  # Its requests have passed them.
        app.add_middleware(Guards, settings=settings)
    answer_errors(app)
    app.add_exception_handler(404, unknown_path)
    app.add_exception_handler(TooHeavy, deputy.answer)
    for router in (*ROUTERS, *dashboard.ROUTERS):
        app.include_router(router)
    return app
