"""Schemathesis against a real server: no 5xx, and no answer that breaks the OpenAPI document.

python -m benchmarks.conformance [EXAMPLES for each operation, 100 by default]
"""

import json
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.servers import Server, environment

KEY = "conformance"

# No schema can say which specs make sense. And the API takes more than it says: "2" for 2, and a bare spec.
NOT_CHECKED = "positive_data_acceptance,negative_data_rejection"


def with_a_sound_spec(document):
    """Few made-up specs are taken. Jobs get those, and the other routes one that lets them in."""
    for path in ("/v1/batches", "/v1/models"):
        body = document["paths"][path]["post"]["requestBody"]["content"]["application/json"]
        body["schema"]["properties"]["problem"] = {"const": body["example"]["problem"]}
        body["schema"]["required"] = ["problem"]
    return document


def main(examples="100"):
    limits = {"max_job_seconds": 1, "grace_seconds": 1, "max_job_memory_mb": 300, "max_batch_cases": 3}
    with tempfile.TemporaryDirectory() as folder, closing(Server(folder, admin_key=KEY, **limits)) as server:
        document = with_a_sound_spec(server.http.get("/openapi.json").json())
        Path(folder, "openapi.json").write_text(json.dumps(document))
        command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json", "--url", server.url]
        command += ["--header", f"Authorization: Bearer {KEY}", "--max-examples", examples, "--seed", "1"]
        command += ["--checks", "all", "--exclude-checks", NOT_CHECKED, "--request-timeout", "120"]
        command += ["--suppress-health-check", "all"]
        code = subprocess.run(command, cwd=folder, env=environment()).returncode
        if "Traceback" in (output := server.output()):
            print(output[output.index("Traceback") :][:10_000])
            return 1
        return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
