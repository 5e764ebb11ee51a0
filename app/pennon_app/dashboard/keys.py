"""The admin's page of keys. Its script makes and revokes them through the API."""

from fastapi import Depends, Request, Response

from pennon_app.dashboard.listing import natural, ordered
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Keys, Who, admin_key

router = page_router()


@router.get("/keys", dependencies=[Depends(admin_key)])
async def keys_page(request: Request, caller: Who, keys: Keys, sort: str = "") -> Response:
    found = ordered(
        await keys.all(), sort, {"name": lambda key: natural(key.name), "made": lambda key: key.created_at}
    )
    return render(request, "keys.html", caller, keys=found, required=keys.required, sort=sort)
