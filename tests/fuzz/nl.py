"""Feeds damaged .nl files to the reader. Each must give a sound model or a one-line ModelError.

    python -m tests.fuzz.nl --seconds 600 [FILE.nl ...]

`make fuzz` runs it under AddressSanitizer. The tests run a short, seeded round.
"""

import argparse
import faulthandler
import random
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from pennon.errors import ModelError
from pennon.formats.read import read_model
from pennon.formats.sol import sol_text
from pennon.model.operations import Op
from pennon.results.solution import Solution, Status
from tests.support.nl_files import SAMPLE, nl_file, objective_file

RARE_OPCODES = (
    "o54|8|o64|2|n-1.0|n0.5|n2.0|v0|o11|3|v0|v1|s1|o6|v0|v1|o35|o73|v0|o34|v1|v0|o3|v1|n4.0|"
    "o62|s1|o59|2|v0|v1|o60|3|v0|v1|v0|o74|3|v0|v1|l5|o70|3|v0|v1|o16|o1|v0|v1"
)
NUMBERS = [*range(-2, 83), 255, 65536, 2**30, 2**31 - 1, 2**31, -(2**31), 2**32, 2**63 - 1, 10**17, 10**30]
WORDS = [b"nan", b"inf", b"1e308", b"1e-320", b"-", b".", b"1e", b"", b"\0", b"#", b"\r", b"0." + b"9" * 30]


def seeds():
    forms = [{"form": "g"}] * 4 + [{"form": form, "order": order} for form in "bzh" for order in "<>"]
    return [
        data for form in forms for data in (nl_file(**SAMPLE, **form), objective_file(RARE_OPCODES, **form))
    ]


def mutate(data, other, rng):
    # Most damage spares the header, which would otherwise take all the refusals.
    header = re.match(rb"(.*\n){10}", data)
    at = rng.randint(header.end() if header and rng.random() < 0.85 else 0, len(data))
    head, tail = data[:at], data[at:]
    match rng.randrange(8):
        case 0:
            return head + rng.randbytes(1) + tail[1:]
        case 1:
            return head + tail[rng.choice([1, 2, 5, 20, len(tail)]) :]
        case 2:
            start = rng.randrange(len(other))
            return head + other[start : start + rng.randint(1, 40)] * rng.choice([1, 1, 300]) + tail
        case 3:
            size = rng.choice([1, 2, 4, 8])
            number = (rng.choice(NUMBERS) % 256**size).to_bytes(size, rng.choice(["little", "big"]))
            return head + number + tail[size:]
        case 4:
            lines = tail.split(b"\n")
            i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
            lines[i], lines[j] = lines[j], lines[i]
            return head + b"\n".join(lines)
        case 5:
            return head + re.sub(rb"[\d.]+", lambda _: rng.choice(WORDS), tail, count=1)
        case _:
            return head + re.sub(rb"\d+", b"%d" % rng.choice(NUMBERS[: rng.choice([9, 999])]), tail, count=1)


def check(data):
    """Returns whether the file was accepted."""
    try:
        model = read_model(data)
    except ModelError as error:
        check_refusal(data, str(error))
        return False
    check_model(model)
    return True


def check_refusal(data, message):
    assert "\n" not in message
    assert sol_text(Solution(Status.INVALID_MODEL, message), data).endswith("objno 0 510\n")


def check_model(model):
    graph = model.graph
    ops, counts = graph.ops, np.diff(graph.starts)
    assert len(ops) == len(graph.values) == len(counts)
    assert len(graph.operands) == len(graph.weights) == graph.starts[-1]
    assert np.array_equal(np.flatnonzero(ops == Op.VARIABLE), np.arange(model.n))
    arity = np.searchsorted([Op.ABS, Op.MULTIPLY, Op.IF_ELSE], ops, side="right")
    assert ((counts == arity) | (ops == Op.SUM)).all()
    assert ((graph.operands >= 0) & (graph.operands < np.repeat(np.arange(len(ops)), counts))).all()
    assert all(0 <= root < len(ops) for root in (model.objective, *model.rows))
    assert len(model.start) == len(model.upper) == model.n
    assert len(model.row_lower) == len(model.row_upper) == model.m
    assert np.isfinite(graph.weights).all()


def damaged_files(corpus, rng):
    while True:
        data = rng.choice(corpus)
        for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
            data = mutate(data, rng.choice(corpus), rng)
        yield data


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="more files to start from")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    arguments = parser.parse_args()
    corpus = seeds() + [path.read_bytes() for path in arguments.files]
    end, tried, accepted = time.monotonic() + arguments.seconds, 0, 0

    faulthandler.dump_traceback_later(arguments.seconds + 60, exit=True)  # A hang is a finding too.
    with tempfile.NamedTemporaryFile(suffix=".nl", delete=False, buffering=0) as latest:
        print(f"seed {arguments.seed}; after a crash, its input is in {latest.name}", flush=True)
        for data in damaged_files(corpus, random.Random(arguments.seed)):
            latest.seek(0)
            latest.truncate(latest.write(data))
            tried, accepted = tried + 1, accepted + check(data)
            if time.monotonic() > end:
                break
    Path(latest.name).unlink()
    print(f"{tried:,} files, {accepted:,} accepted, no fault")


if __name__ == "__main__":
    main()
