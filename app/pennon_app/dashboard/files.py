"""The files of a job's model, and the curl command that submits them again."""

import asyncio
import json
import shlex
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from fastapi import Request, Response

from pennon.formats.encoding import plain_bytes
from pennon.formats.spec import load_spec
from pennon.options import format_given
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Service, TheJob, Who
from pennon_app.http.batches import Batches
from pennon_app.http.jobs import attachment
from pennon_app.http.large_jobs import WHOLE_MODEL
from pennon_app.http.submission import FILES
from pennon_worker.records.job import Job, Source
from pennon_worker.service.jobs import JobService

router = page_router()


async def solved_source(service: JobService, job: Job, but: Collection[str] = ()) -> Source:
    """What the job solved: the spec with the job's values of its parameters, but for those named."""
    source = await service.source(job)
    if not (values := {name: value for name, value in job.parameters.items() if name not in but}):
        return source

    def with_parameters() -> bytes:
        spec = load_spec(plain_bytes(source.model))
        spec["parameters"] = spec.get("parameters", {}) | values
        return json.dumps(spec, indent=2, ensure_ascii=False).encode()

    return replace(source, model=await asyncio.to_thread(with_parameters))


def filenames(job: Job, source: Source) -> dict[str, str]:
    """Of the parts that it has. Only the model's name is stored, and AMPL names the others after it."""
    return {part: _filename(job, part) for part in FILES if getattr(source, part)}


def _filename(job: Job, part: str) -> str:
    return (
        job.filename if part == "model" else f"{job.filename.removesuffix('.gz').removesuffix('.nl')}.{part}"
    )


@router.get("/jobs/{id}/files/{part}", dependencies=[WHOLE_MODEL])
async def get_file(
    service: Service,
    job: TheJob,
    part: Literal["model", "row", "col"],
    caller: Who,
    batches: Batches,
    as_sent: bool = False,
) -> Response:
    """`as_sent` leaves out the values that the job's batch varies."""
    swept = (await batches.get(caller, job.batch)).swept if as_sent and job.batch else ()
    source = await solved_source(service, job, swept)
    headers = attachment(_filename(job, part))
    return Response(getattr(source, part), headers=headers, media_type="application/octet-stream")


@router.get("/jobs/{id}/curl", dependencies=[WHOLE_MODEL])
async def get_curl(request: Request, caller: Who, service: Service, job: TheJob) -> Response:
    files = filenames(job, await service.source(job))
    return render(request, "curl.html", caller, job=job, files=files, command=curl_command(job, files))


def curl_command(job: Job, files: dict[str, str]) -> str:
    """Up to the address, which only the browser knows."""
    parts = [("-F", f"{part}=@{_for_curl(filename)}") for part, filename in files.items()]
    fields = {"name": job.name, "options": format_given(job.options), "start_from": job.start_from}
    fields["priority"] = None if job.priority == "normal" else job.priority
    fields["tags"] = ",".join(job.tags)
    # After -F, a name that starts with @ or < would make curl read a file.
    parts += [("--form-string", f"{name}={value}") for name, value in fields.items() if value]
    return " \\\n  ".join(map(shlex.join, parts))


def _for_curl(filename: str) -> str:
    escaped = filename.replace("\\", "\\\\").replace('"', '\\"')
    is_plain = shlex.quote(escaped) == escaped and "," not in escaped and escaped != "-"
    return escaped if is_plain else f'"./{escaped}"'
