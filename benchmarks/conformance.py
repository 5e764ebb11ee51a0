"""Schemathesis against a real server: no 5xx, and no answer that breaks the OpenAPI document.

python -m benchmarks.conformance [EXAMPLES for each operation, 100 by default]
"""

import subprocess
import sys
import tempfile
from contextlib import closing

from tests.support.servers import Server, environment

KEY = "conformance"

# No schema can say which specs make sense. And the API takes more than it says: "2" for 2, and a bare spec.
NOT_CHECKED = "positive_data_acceptance,negative_data_rejection"


def main(examples="100"):
    limits = {"max_job_seconds": 1, "grace_seconds": 1, "max_job_memory_mb": 300}
    with tempfile.TemporaryDirectory() as folder, closing(Server(folder, admin_key=KEY, **limits)) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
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
