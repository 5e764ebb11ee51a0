"""The list of stored models, and a model's page, whose form solves it with other parameters."""

from fastapi import Request, Response

from pennon_app.dashboard.listing import TheTrail, natural, ordered
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Models, Who
from pennon_app.http.models import TheModel

MODELS_ON_A_PAGE = 50

router = page_router()


@router.get("/models")
async def models_page(
    request: Request, caller: Who, models: Models, trail: TheTrail, sort: str = ""
) -> Response:
    found, older = await models.page(caller, MODELS_ON_A_PAGE, trail.cursor)
    found = ordered(
        found,
        sort,
        {
            "name": lambda model: natural(model.name),
            "size": lambda model: model.size,
            "stored": lambda model: model.number,
        },
    )
    return render(request, "models.html", caller, models=found, trail=trail, older=older, sort=sort)


@router.get("/models/{id}")
async def model_page(request: Request, caller: Who, model: TheModel) -> Response:
    return render(request, "model.html", caller, model=model)
