"""The table of kestrel's methods, and the routes that lead to it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException

from pennon import __version__
from pennon_app.http.access import Service, admit, service_of
from pennon_app.http.body_limit import SMALL_BODY, allow_upload
from pennon_app.http.temporary import no_room
from pennon_app.kestrel import following, rpc, submitting
from pennon_app.kestrel.document import SOLVER, TEMPLATE
from pennon_worker.errors import Refusal, TooLarge, Unavailable
from pennon_worker.offload import offload_parsing

router = APIRouter(include_in_schema=False)

_TYPES = {"job": int, "offset": int}  # All other arguments are strings.
_large_turn = asyncio.Lock()  # The key is inside the body, so anyone can send a large one.


@dataclass(frozen=True, slots=True)
class RpcMethod:
    """`run` gets the request and the arguments. An argument whose name ends in ? may be left out."""

    run: Callable[..., Awaitable[Any]]
    arguments: str = ""

    def takes(self, given: list[rpc.Argument]) -> bool:
        names = self.arguments.replace(",", "").split()
        fit = (isinstance(value, _TYPES.get(name, str)) for name, value in zip(names, given, strict=False))
        return len(names) - self.arguments.count("?") <= len(given) <= len(names) and all(fit)


def _always(value: object) -> Callable[..., Awaitable[Any]]:
    async def run(request: Request, *_: object) -> object:
        return value

    return run


async def _solvers_in(request: Request, category: str) -> list[str]:
    return [f"{SOLVER}:AMPL"] if category.lower() == "kestrel" else []


async def _queue(request: Request) -> str:
    """Only totals, since the call carries no key."""
    await admit(request, None)
    overview = await (await service_of(request)).overview()
    return f"Running: {overview.running}\nQueued: {overview.queued}\nWorkers: {len(overview.workers)}\n"


async def _help(request: Request) -> str:
    return "".join(f"{name}({method.arguments})\n" for name, method in METHODS.items())


METHODS = {
    "ping": RpcMethod(_always("NeosServer is alive\n")),  # One client compares it.
    "version": RpcMethod(_always(f"pennon {__version__}")),
    "welcome": RpcMethod(_always(f"This is pennon {__version__}, which speaks the interface of NEOS.\n")),
    "help": RpcMethod(_help),
    "listCategories": RpcMethod(_always({"kestrel": "Models as .nl files, from AMPL and Pyomo"})),
    "listAllSolvers": RpcMethod(_always([f"kestrel:{SOLVER}:AMPL"])),
    "listSolversInCategory": RpcMethod(_solvers_in, "category"),
    "getSolverTemplate": RpcMethod(_always(TEMPLATE), "category, solver, input"),
    "printQueue": RpcMethod(_queue),
    "submitJob": RpcMethod(submitting.submit, "xml, user?, interface?"),
    "authenticatedSubmitJob": RpcMethod(submitting.submit_with_key, "xml, user, key, interface?"),
    "getJobStatus": RpcMethod(following.status, "job, password"),
    "getJobInfo": RpcMethod(following.info, "job, password"),
    "getCompletionCode": RpcMethod(following.completion, "job, password"),
    "getIntermediateResults": RpcMethod(following.log, "job, password, offset"),
    "getIntermediateResultsNonBlocking": RpcMethod(following.log_so_far, "job, password, offset"),
    "getFinalResults": RpcMethod(following.sol, "job, password"),
    "getFinalResultsNonBlocking": RpcMethod(following.sol_if_done, "job, password"),
    "getOutputFile": RpcMethod(following.output_file, "job, password, name"),
    "killJob": RpcMethod(following.kill, "job, password, message?"),
}


@router.post("/")  # AMPL's client calls this one, and Python's the other. Neither follows a redirect.
@router.post("/RPC2")
async def kestrel(request: Request) -> Response:
    with SpooledTemporaryFile(SMALL_BODY) as body:
        try:
            await _receive(request, body)
        except (TooLarge, Unavailable) as refusal:  # Only a submission can be that large.
            return rpc.answer(submitting.refused(str(refusal)))
        try:
            is_large = body.tell() > SMALL_BODY
            async with _large_turn if is_large else nullcontext():
                value = await _call(request, body, is_large)
            return value if isinstance(value, Response) else rpc.answer(value)
        except Refusal as refusal:
            return rpc.fault(str(refusal))


async def _receive(request: Request, body: SpooledTemporaryFile[bytes]) -> None:
    allow_upload(request)
    try:
        async for chunk in request.stream():
            body.write(chunk)
        body.flush()
    except OSError as error:
        with suppress(OSError):  # It would try again to write what it holds.
            body.close()
        raise no_room(error) from None
    except HTTPException as error:
        if error.status_code != 413:
            raise
        most = request.app.state.settings.max_upload_mb
        raise TooLarge(f"The job is larger than this server's limit of {most:g} MB, as it is sent.") from None


async def _call(request: Request, body: SpooledTemporaryFile[bytes], is_large: bool) -> object:
    size = body.tell()
    body.seek(0)
    name, arguments = await offload_parsing(rpc.read_call, body.read(), size, request.app.state.settings)
    if not (method := METHODS.get(name)):
        raise Refusal(f"There is no method {name[:40]!r}. The method help lists them.")
    if not method.takes(arguments):
        raise Refusal(
            f"Call it as {name}({method.arguments}); job and offset are integers, the rest strings."
        )
    if is_large and not name.lower().endswith("submitjob"):  # It could wait, with the others behind it.
        raise TooLarge(f"A call of {name} may take 1 MB.")
    return await method.run(request, *arguments)


@router.get("/neos/cgi-bin/nph-neos-solver.cgi")
async def printed_link(
    request: Request, service: Service, jobnumber: int, password: Annotated[str, Query(alias="pass")]
) -> Response:
    """The link that the clients print. It has no port, so it leads here only on port 443."""
    await admit(request, None)
    job = await following.find(service, jobnumber, password)
    if isinstance(job, following.Missing):
        raise HTTPException(404, job.reason)
    return RedirectResponse(following.job_page(request, job))
