"""`pennon FILE server=URL`: a server solves, and the caller gets what a solve in this process would give."""

import json
import sys
from typing import Any

from pennon.errors import ModelError
from pennon.options import Given, is_local
from pennon_app.cli.display import print_text, value_table
from pennon_app.cli.files import Want, existing_model, wanted, writable_sol, write_atomically
from pennon_app.cli.following import Follower, cancelling_on_ctrl_c
from pennon_app.cli.invocation import Invocation
from pennon_app.cli.local import INTERRUPTED
from pennon_app.cli.remote import reporting_errors
from pennon_app.client.blocking import Client, Job, fetch
from pennon_app.terminal import writer


def solve_on_server(stub: str, invocation: Invocation, given: Given, answers: list[str]) -> int:
    """Returns the exit code, which is 0 whenever a .sol was written."""
    return reporting_errors(lambda: _solve(stub, invocation, given, answers))


def job_options(given: Given) -> dict[str, Any]:
    return {name: value for name, value in given.items() if not is_local(name)}


def print_wanted(job: Job, want: Want) -> None:
    """The tables that `wantsol` asks for."""
    if want & (Want.VARIABLES | Want.DUALS):
        result = json.loads(fetch(job, "result"))
        if Want.VARIABLES in want:
            print_text(value_table("variable", "value", result["variables"]))
        if Want.DUALS in want:
            print_text(value_table("constraint", "dual", result["duals"]))


def _solve(stub: str, invocation: Invocation, given: Given, answers: list[str]) -> int:
    as_json, want = "--json" in invocation.switches, wanted(invocation, int(given.get("wantsol", 0)))
    path = existing_model(stub)
    sol_path = writable_sol(path, invocation.output) if Want.SOL in want else None
    write = writer((sys.stderr if "outlev" in given else None) if as_json else sys.stdout)
    with Client(str(given["server"])) as client:
        job = client.submit(path, **job_options(given))
        if given.get("outlev") != 0:
            write(f"Job {job.url}\n")
        write("".join(f"{answer}\n" for answer in answers))
        cancelling_on_ctrl_c([job], Follower(job, write))
        if as_json:
            print_text(fetch(job, "result").decode() + "\n")
        else:
            print_wanted(job, want)
        if job.status == "invalid_model":
            raise ModelError(f"{path}: {job.message}")
        if sol_path:
            write_atomically(sol_path, invocation.as_asked(job.sol()))
    return INTERRUPTED if job.status == "cancelled" and not sol_path else 0
