"""The commands `pennon jobs`, `log`, `result` and `cancel`. Ctrl-C in any of them leaves the job alone."""

import argparse
import json
from itertools import islice
from pathlib import Path
from typing import Any

from pennon_app.cli.display import print_json, print_text, value_table
from pennon_app.cli.files import write_atomically
from pennon_app.cli.following import Follower, cancel_all, wait_for_all
from pennon_app.cli.remote import add_limit, add_tags_and_time, exit_code, parser_for, reporting_errors
from pennon_app.client.blocking import Client, Job, fetch
from pennon_app.tables import table

VALUES_SHOWN = 40


def main(arguments: list[str]) -> int:
    flags = _parser(arguments[0]).parse_args(arguments[1:])

    def run() -> int:
        with Client(flags.server) as client:
            code: int = flags.command(client, flags)
            return code

    return reporting_errors(run)


def _parser(command: str) -> argparse.ArgumentParser:
    match command:
        case "jobs":
            parser = parser_for(command, "List your jobs, newest first. The admin key sees everyone's.")
            parser.add_argument("--state", choices=("queued", "running", "done"))
            parser.add_argument("--status", help="Such as optimal or infeasible.")
            parser.add_argument("--search", metavar="TEXT", help="Part of the name or id.")
            parser.add_argument("--owner", metavar="NAME", help="The name of a key.")
            add_tags_and_time(parser)
            add_limit(parser)
            parser.set_defaults(command=_jobs)
        case "log":
            parser = parser_for(command, "Print a job's log.")
            parser.add_argument("id", metavar="ID")
            parser.add_argument("-f", "--follow", action="store_true", help="Go on until the job is done.")
            parser.set_defaults(command=_log)
        case "result":
            parser = parser_for(command, "Wait until a job is done, and print its result.")
            parser.add_argument("id", metavar="ID")
            parser.add_argument(
                "--sol", type=Path, metavar="FILE", help="Also write it as an AMPL .sol file."
            )
            parser.set_defaults(command=_result)
        case _:
            parser = parser_for(command, "Stop jobs. Each keeps the best point that it has found.")
            parser.add_argument("ids", nargs="+", metavar="ID")
            parser.set_defaults(command=_cancel)
    return parser


def _jobs(client: Client, flags: argparse.Namespace) -> int:
    filters = ("state", "status", "search", "owner", "tag", "created_after", "created_before")
    jobs = client.jobs(**{name: getattr(flags, name) for name in filters})
    _print_jobs(list(islice(jobs, flags.limit or None)), flags.json)
    return 0


def _log(client: Client, flags: argparse.Namespace) -> int:
    job = client.job(flags.id)
    if flags.json:
        print_json(list(job.log(flags.follow)))
    elif flags.follow:
        Follower(job, print_text)()
    else:
        print_text("".join(f"{line}\n" for line in job.log()))
    return 0


def _result(client: Client, flags: argparse.Namespace) -> int:
    job = client.job(flags.id)
    wait_for_all([job])
    result = fetch(job, "result").decode()
    print_text(result + "\n" if flags.json else _summary(json.loads(result)))
    if flags.sol:
        write_atomically(flags.sol.absolute(), job.sol())
    return exit_code([job.status])


def _cancel(client: Client, flags: argparse.Namespace) -> int:
    jobs = [client.job(id) for id in flags.ids]
    cancel_all(jobs)
    wait_for_all(jobs)
    _print_jobs(jobs, flags.json)
    return 0


def _print_jobs(jobs: list[Job], as_json: bool) -> None:
    if as_json:
        print_json([job.to_dict() for job in jobs])
        return
    has_tags = any(job.tags for job in jobs)
    rows = [
        (
            job.id,
            job.status or job.state,
            job.objective,
            job.steps,
            round(job.seconds, 3),
            job.created_at,
            job.name,
            *([",".join(job.tags)] if has_tags else []),
        )
        for job in jobs
    ]
    titles = ("job", "status", "objective", "steps", "seconds", "submitted", "name")
    print_text(table((*titles, "tags") if has_tags else titles, rows))


def _summary(result: dict[str, Any]) -> str:
    details = [result["message"], *(f"- {finding['text']}" for finding in result["diagnosis"])]
    lines = [f"Status      {result['status']}", *(f"            {text}" for text in details)]
    lines += [f"Warning     {text}" for text in result["warnings"]]
    if result["objective"] is not None:
        lines.append(f"Objective   {result['objective']:.12g}")
    return (
        "".join(f"{line}\n" for line in lines)
        + value_table("variable", "value", result["variables"], VALUES_SHOWN)
        + value_table("constraint", "dual", result["duals"], VALUES_SHOWN)
        + value_table("variable", "standard error", result.get("standard_errors", {}), VALUES_SHOWN)
        + "".join(
            value_table(
                "of",
                f"derivative by {name}",
                {"(objective)": rates["objective"], **rates["variables"]},
                VALUES_SHOWN,
            )
            for name, rates in result.get("sensitivities", {}).items()
        )
    )
