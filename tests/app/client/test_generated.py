"""A client that openapi-python-client makes from the server's OpenAPI document."""

import importlib
import io
import json
import subprocess
import sys

import pytest

from tests.support.batches import CLAMP
from tests.support.servers import HS071, HS071_OBJECTIVE, PATIENCE


def test_a_generated_client_submits_json_and_reads_the_result(server, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(server.http.get("/openapi.json").content)
    (tmp_path / "config.json").write_text(json.dumps({"post_hooks": []}))  # They only format the code.
    command = (
        "generate --path openapi.json --config config.json --meta none --output-path made --fail-on-warning"
    )
    subprocess.run(
        [sys.executable, "-m", "openapi_python_client", *command.split()], cwd=tmp_path, check=True
    )
    monkeypatch.syspath_prepend(tmp_path)
    made, models, types = map(importlib.import_module, ("made", "made.models", "made.types"))

    def call(operation, *arguments, **query):
        return importlib.import_module(f"made.api.{operation}").sync(*arguments, client=client, **query)

    with made.Client(server.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}) as client:
        assert models.Options(maxit=2).to_dict() == {"maxit": 2}
        spec = models.Spec.from_dict(CLAMP)
        body = models.SubmitJobJsonBody.from_dict({"parameters": {"b": 3}, "tags": ["made"]})
        body.problem = spec
        job = call("jobs.submit_job", body=body, wait=PATIENCE)
        result = call("jobs.get_result", job.id)
        assert (result.status, result.objective) == (models.Status.OPTIMAL, pytest.approx(9))
        assert result.variables["x"] == pytest.approx(3)
        assert [each.id for each in call("jobs.list_jobs", tag=["made"]).jobs] == [job.id]

        model = call("models.store_model", body=models.StoreModelJsonBody(problem=spec))
        body = models.SubmitBatchJsonBody.from_dict({"model_id": model.id, "cases": [{"b": 2}]})
        assert call("batches.submit_batch", body=body, wait=PATIENCE).jobs[0].objective == pytest.approx(4)

        body = models.SubmitJobFilesBody(model=types.File(io.BytesIO(HS071), "hs071.nl"))
        assert call("jobs.submit_job", body=body, wait=PATIENCE).objective == pytest.approx(HS071_OBJECTIVE)
