"""The routes about the caller's own key: what it has used, and the secret of its webhooks."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from pennon_app.http.access import Service, Who, webhooks_of
from pennon_app.http.filters import OWN_FILTERS_ONLY, check_order
from pennon_worker.records.usage import Usage

router = APIRouter(prefix="/v1", tags=["account"])


class UsageList(BaseModel):
    usage: list[Usage]


class WebhookSecret(BaseModel):
    secret: str = Field(description="`whsec_…`, as the libraries of Standard Webhooks take it.")


@router.get("/usage", dependencies=OWN_FILTERS_ONLY)
async def get_usage(
    caller: Who,
    service: Service,
    owner: Annotated[str | None, Query(max_length=64, description="The name of a key.")] = None,
    since: Annotated[date | None, Query(description="The first day.")] = None,
    until: Annotated[date | None, Query(description="The last day.")] = None,
) -> UsageList:
    """Yours, or for the admin key everyone's, with the newest day first. It outlives the jobs."""
    check_order(since=since, until=until)
    return UsageList(usage=await service.usage(caller, owner or None, since, until))


@router.get("/webhook-secret")
async def get_webhook_secret(request: Request, response: Response, caller: Who) -> WebhookSecret:
    """What signs the webhooks of your jobs and batches. It lasts until your key is revoked."""
    response.headers["Cache-Control"] = "no-store"
    return WebhookSecret(secret=await webhooks_of(request).secret(caller))
