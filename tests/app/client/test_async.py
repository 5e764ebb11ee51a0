"""`pennon.AsyncClient`, and the methods that came with stored models, through both clients."""

import asyncio
import inspect
import json
from datetime import timedelta

import pandas as pd
import pytest

import pennon
from tests.support.batches import CLAMP
from tests.support.servers import HS071, HS071_OBJECTIVE


@pytest.mark.parametrize("name", ["Client", "Job", "Batch"])
def test_both_clients_have_the_same_methods(name):
    def methods(kind):
        found = inspect.getmembers(kind, inspect.isfunction)
        return {name: list(inspect.signature(each).parameters) for name, each in found if name[0] != "_"}

    assert methods(getattr(pennon, f"Async{name}")) == methods(getattr(pennon, name)) != {}


def test_a_wait_holds_up_nothing_else_and_can_be_cancelled(server):
    async def use():
        async with pennon.AsyncClient(server.url) as client:
            with server.suspended():
                jobs = await asyncio.gather(*(client.submit(HS071, tags="async") for _ in range(3)))
                waiting = [asyncio.create_task(job.result()) for job in jobs]
                assert {job.state async for job in client.jobs(tag="async")} == {"queued"}
                waiting.pop().cancel()
            results = await asyncio.gather(*waiting)
            assert [result.objective for result in results] == pytest.approx(2 * [HS071_OBJECTIVE])
            assert any("optimal" in line for line in [line async for line in jobs[2].log(follow=True)])

            batch = await client.sweep(await client.store(CLAMP), {"b": [3, 2]})
            assert (await batch.best()).objective == pytest.approx(4)
            assert [row["x"] for row in await batch.rows("x")] == pytest.approx([3, 2])
            with pytest.raises(pennon.NotFound):
                await client.job("none")
            with pennon.Client(server.url) as blocking:  # As in a notebook, whose loop is always running.
                assert next(blocking.jobs(tag="async")).wait().status == "optimal"

    asyncio.run(use())


def test_the_rows_of_a_table_are_its_cases(server, tmp_path):
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [2.0, 4.0, 6.0], "name": ["low", "mid", "high"]})
    frame.to_csv(tmp_path / "cases.csv")
    with pennon.Client(server.url) as client:
        model = client.store(CLAMP, name="kept")
        for table in (frame, frame.to_dict("records"), tmp_path / "cases.csv"):
            rows = client.sweep(model, table).wait().rows(["x"])
            assert [(row["name"], round(row["objective"], 4), round(row["x"], 4)) for row in rows] == [
                ("low", 1, 2),
                ("mid", 4, 4),
                ("high", 9, 6),
            ]
        with pytest.raises(pennon.Rejected, match=r"^cases\[1\]\.b: NaN is not a number"):
            client.sweep(model, frame.assign(b=[1, None, 2]))
        with pytest.raises(pennon.Rejected, match=r"^parameters\.b: NaN is not a number"):
            client.submit(model, parameters={"b": float("nan")})
        body = {"model_id": model.id, "cases": [{"b": 2}], "variables": ["x"]}
        assert "?variables=" in server.http.post("/v1/batches", json=body).json()["detail"]


def test_an_index_gives_names_and_parameters_and_is_otherwise_passed_over(server, tmp_path):
    frame = pd.DataFrame({"a": [1], "b": [7], "name": ["far"], "region": ["north"]})
    frame = frame.set_index(["region", "name", "b"])
    (path := tmp_path / "clamp.json").write_text(json.dumps(CLAMP))
    with pennon.Client(server.url) as client:
        batches = [client.sweep(problem, frame) for problem in (CLAMP, path, client.store(CLAMP))]
        for batch in (*batches, pennon.sweep(CLAMP, frame)):
            [row] = batch.wait().rows()
            assert (row["name"], row["objective"]) == ("far", pytest.approx(36))


def test_stored_models_tags_times_and_usage(server):
    with pennon.Client(server.url) as client:
        model = client.model(client.store(CLAMP).id)
        assert (next(client.models()).id, list(model.parameters)) == (model.id, ["a", "b"])
        job = client.submit(model, parameters={"b": 3}, tags=["of a client"]).wait()
        assert (job.objective, job.tags) == (pytest.approx(9), ["of a client"])
        local = (job.created_at - timedelta(microseconds=1)).astimezone().replace(tzinfo=None)
        assert [each.id for each in client.jobs(tag="of a client", created_after=local)] == [job.id]
        assert client.usage(since=job.created_at.date())[0]["jobs"] > 0
        assert client.webhook_secret().startswith("whsec_")
        client.delete_model(model)
        with pytest.raises(pennon.NotFound):
            client.submit(model)
