"""`pennon submit`: solve files on a server. One file shows its log, and several a table."""

import argparse
import errno
import json
import os
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pennon.errors import ModelError
from pennon.options import Given
from pennon_app.cli import batches
from pennon_app.cli.delegating import job_options, print_wanted
from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.files import Want, existing_model, writable_sol, write_atomically
from pennon_app.cli.following import Follower, cancel_all, cancelling_on_ctrl_c, wait_for_all
from pennon_app.cli.invocation import Invocation
from pennon_app.cli.local import INTERRUPTED
from pennon_app.cli.remote import REFUSED, complain, exit_code, parser_for, reporting_errors
from pennon_app.client import ampl
from pennon_app.client.blocking import Batch, Client, Job, expect_variables, fetch
from pennon_app.client.errors import Rejected
from pennon_app.client.stored_model import StoredModel
from pennon_app.tables import table
from pennon_app.terminal import ProgressLine, writer


@dataclass(frozen=True, slots=True)
class Request:
    """What the command line asks for each of its files."""

    client: Client
    flags: argparse.Namespace
    given: Given

    @property
    def want(self) -> Want:
        return Want(int(self.given.get("wantsol", 0)) | self.flags.sol)

    def submit(self, path: Path | StoredModel, name: str | None = None) -> Job:
        return self.client.submit(path, **self._fields(path, name))

    def submit_batch(self, path: Path | StoredModel) -> Batch:
        expect_variables(self.client, self.flags.variables)
        if self.flags.starts is None:
            return self.client.sweep(path, self.flags.cases or dict(self.flags.sweep), **self._fields(path))
        return self.client.multistart(
            path, self.flags.starts, seed=self.flags.seed or 0, **self._fields(path)
        )

    def _fields(self, path: Path | StoredModel, name: str | None = None) -> dict[str, Any]:
        if Want.SOL in self.want and isinstance(path, Path):
            writable_sol(path)
        flags = self.flags
        fields = {"name": flags.name or name, "priority": flags.priority, "start_from": flags.start_from}
        fields |= {"parameters": dict(flags.set) or None, "tags": flags.tag, "webhook": flags.webhook}
        return fields | job_options(self.given)

    def keep_sol(self, path: Path, job: Job) -> None:
        if Want.SOL in self.want and job.status != "invalid_model":
            write_atomically(writable_sol(path), job.sol())


def main(arguments: list[str]) -> int:
    parser = parser_for("submit", "Solve files on a server. Ctrl-C cancels, and keeps the best point.")
    parser.add_argument(
        "words",
        nargs="*",
        metavar="FILE|key=value",
        help="Models, and options for them all. AMPL's .mod and .dat files together make one model.",
    )
    parser.add_argument("--name", help="By default, after the file.")
    parser.add_argument("--priority", choices=("normal", "high"), default="normal")
    parser.add_argument("--start-from", metavar="ID", help="Begin at this job's point and multipliers.")
    parser.add_argument("--model", metavar="ID", help="Solve this stored model, in place of a file.")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=batches.assigned,
        metavar="NAME=VALUE",
        help="Replace the value of a spec's parameter.",
    )
    parser.add_argument(
        "--tag", action="append", default=[], help="A text to find it by. Repeat it for more."
    )
    parser.add_argument("--webhook", metavar="URL", help="What the server is to call once it is done.")
    batches.add_flags(parser)
    ending = parser.add_mutually_exclusive_group()
    ending.add_argument("-s", "--sol", action="store_true", help="Write each .sol beside its model.")
    ending.add_argument("-d", "--detach", action="store_true", help="Print the jobs' ids, and do not wait.")
    flags = parser.parse_intermixed_args(arguments[1:])
    assignments = [word for word in flags.words if "=" in word and not os.path.exists(word)]  # noqa: PTH110 (Path raises for a long word)
    stubs = [word for word in flags.words if word not in assignments]
    if flags.model and (stubs or flags.sol):
        parser.error("--model stands in place of a file, so it goes with neither one nor --sol")
    if not (stubs or flags.model):
        parser.error("name a model's file")
    batches.check_flags(parser, flags, len(stubs))
    return reporting_errors(partial(_run, flags, stubs, assignments))


def _run(flags: argparse.Namespace, stubs: list[str], assignments: list[str]) -> int:
    answers: list[str] = []
    given = Invocation(None, frozenset(), tuple(assignments)).given(answers)
    writer(sys.stderr)("".join(f"{answer}\n" for answer in answers))
    paths = [existing_model(stub) for stub in stubs]
    for path in paths:  # Before the first job is made.
        if path.is_dir() or not os.access(path, os.R_OK):
            raise OSError(errno.EACCES, "is not a file that can be read", str(path))
    with Client(flags.server or str(given.get("server", ""))) as client:
        request = Request(client, flags, given)
        if flags.model and batches.is_batch(flags):
            return batches.see_through(request.submit_batch(client.model(flags.model)), flags)
        if flags.model:
            return _see_through(request, request.submit(client.model(flags.model)))
        if batches.is_batch(flags):
            return _submit_batch(request, paths[0])
        if any(path.suffix.lower() in ampl.SUFFIXES for path in paths) and _is_ampl_text(paths):
            return _submit_ampl(request, paths)
        if len(paths) > 1:
            return _submit_several(request, paths)
        job = request.submit(paths[0])
        code = _see_through(request, job)
        if not flags.detach:
            request.keep_sol(paths[0], job)
        return code


def _see_through(request: Request, job: Job) -> int:
    flags = request.flags
    if flags.detach:
        print_text(f"{json.dumps(job.to_dict()) if flags.json else job.id}\n")
        return 0
    writer(sys.stderr)(f"Job {job.id}: {job.url}\n")
    log = (sys.stderr if "outlev" in request.given else None) if flags.json else sys.stdout
    interrupted = cancelling_on_ctrl_c([job], Follower(job, writer(log)))
    if flags.json:
        print_text(fetch(job, "result").decode() + "\n")
    else:
        print_wanted(job, request.want)
    if job.status == "invalid_model":
        complain(f"{job.name}: {job.message}")
    return INTERRUPTED if interrupted else exit_code([job.status])


def _submit_batch(request: Request, path: Path) -> int:
    batch = request.submit_batch(path)
    code = batches.see_through(batch, request.flags)
    if Want.SOL in request.want and not request.flags.detach and (best := batch.best()):
        request.keep_sol(path, best)
    return code


def _is_ampl_text(paths: list[Path]) -> bool:
    """The content decides, also in a file that is named like AMPL's."""
    from pennon.formats.paths import file_start
    from pennon.formats.read import detect_kind

    texts = []
    for path in paths:
        try:
            detect_kind(file_start(path))
        except ModelError:
            texts += [path] if path.suffix.lower() in ampl.SUFFIXES else []
    if texts and texts != paths:
        raise ModelError("AMPL's .mod and .dat files make one model; submit other models by themselves")
    return bool(texts)


def _submit_ampl(request: Request, paths: list[Path]) -> int:
    stdout = sys.stdout  # amplpy prints what AMPL says, which must not get into JSON or a list of ids.
    with redirect_stdout(sys.stderr), ampl.session(paths) as session, ampl.exported(session) as model:
        job = request.submit(model, paths[0].stem)
        with redirect_stdout(stdout):
            code = _see_through(request, job)
        if job.done and job.objective is not None and not request.flags.detach:
            request.keep_sol(paths[0].with_suffix(".nl"), job)
            ampl.load_solution(session, model, job.sol())
            if not request.flags.json:
                writer(stdout)("\n" + session.get_output("display _varname, _var;"))
    return code


def _submit_several(request: Request, paths: list[Path]) -> int:
    """A file that is refused spoils no other."""
    outcomes = _queue_each(request, paths)
    jobs = [job for job in outcomes if isinstance(job, Job)]
    code = REFUSED if len(jobs) < len(paths) else 0
    if request.flags.detach:
        records = [job.to_dict() for job in jobs]
        print_text(
            json.dumps(records) + "\n" if request.flags.json else "".join(f"{job.id}\n" for job in jobs)
        )
        return code

    interrupted = cancelling_on_ctrl_c(jobs, partial(wait_for_all, jobs))
    for path, job in zip(paths, outcomes, strict=True):
        if isinstance(job, Job):
            request.keep_sol(path, job)
            if job.status == "invalid_model":
                complain(f"{path}: {job.message}")
    if request.flags.json:
        print_json(list(map(_entry, paths, outcomes)))
    else:
        titles = ("file", "job", "status", "objective", "steps", "seconds")
        print_text(table(titles, list(map(_row, paths, outcomes))))
    return INTERRUPTED if interrupted else code or exit_code(job.status for job in jobs)


def _queue_each(request: Request, paths: list[Path]) -> list[Job | Rejected]:
    outcomes: list[Job | Rejected] = []
    progress = ProgressLine()
    try:
        for path in paths:
            progress.show_bar(len(outcomes), len(paths), f"sending {path.name}")
            try:
                outcomes.append(request.submit(path))
            except Rejected as refusal:
                progress.clear()
                complain(f"{path}: {refusal}")
                outcomes.append(refusal)
    except KeyboardInterrupt:
        cancel_all([job for job in outcomes if isinstance(job, Job)])
        raise
    finally:
        progress.clear()
    return outcomes


def _entry(path: Path, job: Job | Rejected) -> dict[str, Any]:
    if isinstance(job, Rejected):
        return {"file": str(path), "id": None, "result": None, "error": str(job)}
    return {"file": str(path), "id": job.id, "result": json.loads(fetch(job, "result")), "error": None}


def _row(path: Path, job: Job | Rejected) -> tuple[object, ...]:
    if isinstance(job, Rejected):
        return path, None, "refused", None, None, None
    return path, job.id, job.status, job.objective, job.steps, round(job.seconds, 3)
