"""A job as server-sent events. Each event's id says how far the client has got, so a stream can resume."""

import json
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import KEEPALIVE_COMMENT, format_sse_event

from pennon_app.http.access import Service, TheJob, stream_slot
from pennon_app.http.jobs import After, Offset, iteration_list
from pennon_worker.errors import NoSuchJob, Unavailable
from pennon_worker.records.job import Job, JobProgress
from pennon_worker.service.jobs import JobService

PING_SECONDS = 15.0
RECORDS_IN_AN_EVENT = 500
STREAM_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


class _Cursor:
    """How much of a job a client has, and the events that bring it up to date."""

    def __init__(self, log: int, records: int) -> None:
        self.log = log
        self.records = records
        self._job: Job | None = None

    def events(self, progress: JobProgress) -> bytes:
        """The state comes last, so that nothing follows the one that says `done`."""
        events = []
        for start in range(0, len(progress.records), RECORDS_IN_AN_EVENT):
            records = progress.records[start : start + RECORDS_IN_AN_EVENT]
            self.records += len(records)
            events.append(self._event("iterations", iteration_list(records).decode()))
        if progress.log:
            self.log += len(progress.log)
            events.append(self._event("log", json.dumps({"text": progress.log.decode(errors="replace")})))
        if _changed(self._job, progress.job):
            events.append(
                self._event("state", progress.job.model_dump_json(), "-done" if progress.job.done else "")
            )
        self._job = progress.job
        return b"".join(events)

    def _event(self, name: str, data: str, mark: str = "") -> bytes:
        return format_sse_event(event=name, data_str=data, id=f"{self.log}-{self.records}{mark}")


def _changed(old: Job | None, new: Job) -> bool:
    return old is None or any(
        getattr(old, name) != getattr(new, name) for name in ("state", "cancelling", "variables")
    )


async def _stream(service: JobService, job: Job, cursor: _Cursor) -> AsyncIterator[bytes]:
    with service.pubsub.watch_progress(job.id) as changed:
        while not service.pubsub.closing:
            try:
                progress = await service.progress(job, log=cursor.log, records=cursor.records)
            except NoSuchJob:
                yield format_sse_event(event="deleted", data_str="{}")
                return
            except Unavailable:
                changed.set_soon()
            else:
                if events := cursor.events(progress):
                    yield events
                if progress.job.done:
                    return
            if not await changed.wait(PING_SECONDS):
                yield KEEPALIVE_COMMENT


@router.get(
    "/{id}/events",
    dependencies=[Depends(stream_slot)],
    response_class=Response,
    responses={
        200: {"content": {"text/event-stream": {}}},
        204: {"description": "You have had the last event."},
    },
)
async def follow_job(
    service: Service,
    job: TheJob,
    offset: Offset = 0,
    after: After = -1,
    last_event_id: Annotated[str | None, Header(pattern=r"^([0-9]{1,10}-[0-9]{1,10}(-done)?)?$")] = None,
) -> Response:
    """Events `state` (the job), `iterations` (as from that route) and `log` (`{"text"}`), until done."""
    cursor = _Cursor(offset, after + 1)
    if last_event_id:
        log, records, *done = last_event_id.split("-")
        if done:  # A browser connects again after every stream, until it gets this.
            return Response(status_code=204)
        cursor = _Cursor(int(log), int(records))
    return StreamingResponse(
        _stream(service, job, cursor), headers=STREAM_HEADERS, media_type="text/event-stream"
    )
