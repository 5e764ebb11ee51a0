"""The parts of the job service that no REST route shows."""

import asyncio
import json

import numpy as np
import pytest

from pennon_worker.limits import Limits
from pennon_worker.records.job import Caller, JobRequest, Source
from pennon_worker.service.jobs import JobService
from pennon_worker.store.api import ApiStore
from tests.support.servers import PATIENCE

CALLER = Caller("direct")

# Its minima are at x = ±√a. From the model's own start the solver finds the positive one.
WELLS = {
    "variables": {"x": {"start": 3, "lower": -10}},
    "parameters": {"a": 1},
    "minimize": "(x^2 - a)^2",
    "constraints": {"roof": "x <= 20"},
}
SOURCE = Source(json.dumps(WELLS).encode())


def with_service(server, use):
    async def run():
        async with JobService(ApiStore(server.store_url), Limits()).running() as service:
            return await use(service)

    return asyncio.run(run())


def test_a_job_keeps_its_metadata_and_hides_its_password(server):
    async def use(service):
        request = JobRequest("well", "m.json", password_hash="hashed")
        [job] = await service.submit(CALLER, SOURCE, [request])
        job = await service.wait(job, PATIENCE)
        return await service.by_number(job.number), await service.metadata(job), await service.point(job)

    job, metadata, point = with_service(server, use)
    assert (job.name, job.password_hash) == ("well", "hashed")
    assert "hashed" not in server.http.get(f"/v1/jobs/{job.id}").text
    assert point.x == pytest.approx([1], abs=1e-4)
    assert (metadata.variable_names.label(0), metadata.row_names.label(0)) == ("x", "roof")
    assert [*metadata.lower, *metadata.upper, *metadata.row_upper] == [-10, np.inf, 20]
