"""Taking measurements, and keeping them so that an interrupted benchmark goes on where it stopped."""

import csv
import fnmatch
import gzip
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
REFEREE = ROOT / "benchmarks" / "referee"
PEERS = ("ipopt", "pounce")

Row = dict[str, str]
Runs = dict[str, dict[str, Row]]  # By problem, then by solver.


def read_csv(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text().splitlines(), restval="")) if path.exists() else []


def write_csv(path: Path, rows: list[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows(rows)


def name_of(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".nl")


def matches(name: str, patterns: str) -> bool:
    return any(fnmatch.fnmatch(name, pattern) for pattern in patterns.split(","))


def problems_in(folder: Path, patterns: str) -> list[Path]:
    paths = sorted([*folder.glob("*.nl"), *folder.glob("*.nl.gz")])
    return [path for path in paths if matches(name_of(path), patterns)] or sys.exit(
        f"{folder} has no .nl file named {patterns}"
    )


def unpack(path: Path, folder: Path) -> Path:
    """A plain copy of the model in the folder."""
    copy, data = folder / "problem.nl", path.read_bytes()
    copy.write_bytes(gzip.decompress(data) if path.suffix == ".gz" else data)
    return copy


@cache
def tools() -> Path:
    """The folder of nlcheck and the peers, which are installed on first use."""
    return Path(subprocess.check_output([REFEREE / "setup"], text=True).strip())


def nlcheck(*arguments: str | Path) -> dict[str, Any]:
    done = subprocess.run([tools() / "nlcheck", *arguments], capture_output=True)
    return (
        {"error": f"nlcheck ended with {done.returncode}"} if done.returncode < 0 else json.loads(done.stdout)
    )


@cache
def solver_digest() -> str:
    """Changes with the source of the local solve command."""
    paths = [path for part in ("solver", "app/pennon_app/cli") for path in sorted((ROOT / part).rglob("*"))]
    sources = (path.read_bytes() for path in paths if path.suffix in (".py", ".pyx", ".pxd", ".h"))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class Results:
    """One benchmark's folder. What another version of pennon measured is dropped; the peers' runs stay."""

    def __init__(self, folder: Path, fresh: bool) -> None:
        self.table, self.logs, stamp = folder / "runs.csv", folder / "logs", folder / "solver.sha256"
        folder.mkdir(parents=True, exist_ok=True)
        if fresh:
            self.table.unlink(missing_ok=True)
            shutil.rmtree(self.logs, ignore_errors=True)
        elif stamp.exists() and stamp.read_text() != solver_digest():
            kept = [row for row in read_csv(self.table) if row.get("solver") in PEERS]
            write_csv(self.table, kept)
            if kept:
                print("pennon has changed. The peers' runs are older: --fresh redoes them.", file=sys.stderr)
        stamp.write_text(solver_digest())

    def score(self, paths: Sequence[Path], solvers: Iterable[str], **flags: object) -> Runs:
        """Whole processes, run and judged by the referee. A solver's key is its command's first word."""
        command = [sys.executable, REFEREE / "score", *paths, "--verbose", "--resume"]
        command += [f"--solver={solver}" for solver in solvers]
        command += [f"--{k}={v}" for k, v in {"out": self.table, "keep": self.logs, **flags}.items()]
        environment = {name: value for name, value in os.environ.items() if name != "pennon_options"}
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        code = subprocess.run(command, env=environment, stdout=sys.stderr).returncode
        runs: Runs = defaultdict(dict)
        for row in read_csv(self.table):
            runs[row["name"]][row["solver"].split()[0]] = row
        runs = {name_of(path): runs[name_of(path)] for path in paths}
        false_claim = any(run.get("pennon", {}).get("verdict") == "FALSE CLAIM" for run in runs.values())
        if code and not (code == 1 and false_claim and all(runs.values())):
            sys.exit("The referee did not finish.")
        return runs

    def log(self, row: Row) -> str:
        return (self.logs / re.sub(r"\W+", "_", row["solver"]) / f"{row['name']}.log").read_text()

    def each(self, paths: Sequence[Path], measure: Callable[[Path], dict[str, object]]) -> list[Row]:
        """A row for each model, measured in this process."""
        rows = {row["name"]: row for row in read_csv(self.table)}
        for path in paths:
            if (name := name_of(path)) not in rows:
                print(name, file=sys.stderr)
                rows[name] = {"name": name} | {key: str(value) for key, value in measure(path).items()}
                write_csv(self.table, list(rows.values()))
        return [rows[name_of(path)] for path in paths]
