"""`pennon.solve`: a model solved in the caller's process."""

import os
import sys
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from pennon.driver.warm_start import match_start
from pennon.errors import ModelError, OptionError
from pennon.formats.read import read_path
from pennon.model.model import Model
from pennon.options import Options, check_given, listed, make_options
from pennon.results.log import TextLog
from pennon.results.result import Result
from pennon.runtime.interruption import Interrupted, Watch
from pennon.runtime.streams import write_escaped
from pennon.solver import solve_model, stopped_early


def solve(
    problem: str | os.PathLike[str] | Mapping[str, Any], /, *, start: Result | None = None, **options: object
) -> Result:
    """Solve a model file, or a JSON spec given as a dict, here and now.

    A dict may hold NumPy arrays, and SciPy sparse matrices as parameters. The options are those that
    `pennon -=` lists. Nothing is printed unless `outlev` or `timing` is given.

    `start` is an earlier result, of this model or of one like it, whose point and multipliers to begin at.

    Raises ModelError, OptionError or OSError for what cannot be read, and ModelError for a start that does
    not fit. A solve that does not succeed raises nothing: the result's `status` and `message` say how it
    ended.
    """
    if not isinstance(start, Result | None):
        raise TypeError(f"start must be a pennon.Result, not {type(start).__name__}")
    given = check_given(options)
    if given.get("server"):
        raise OptionError("pennon.solve solves in this process; use pennon.Client(server).submit(problem)")
    settings = make_options({"outlev": 0, **given})
    log = TextLog(partial(write_escaped, sys.stdout), settings, partial(write_escaped, sys.stderr))
    log.begin(given)
    began = time.perf_counter()
    try:
        with Watch(settings.timelimit, log.cancelled):
            model = _read(problem, settings)
    except Interrupted as interrupted:
        log.finish(solution := stopped_early(interrupted), reading=time.perf_counter() - began)
        return Result.from_solution(solution, None)
    model, warm = match_start(model, start) if start else (model, None)
    reading = time.perf_counter() - began
    log.describe(model)
    solution = solve_model(model, settings, warm, log, reading)
    log.finish(solution, reading=reading)
    return Result.from_solution(solution, model)


solve.__module__ = "pennon"


def _read(problem: str | os.PathLike[str] | Mapping[str, Any], options: Options) -> Model:
    expressions = listed(options.expressions)
    if isinstance(problem, Mapping):
        from pennon.formats.spec import build_model

        return build_model(problem, expressions=expressions)
    if not isinstance(problem, str | os.PathLike):
        raise TypeError(f"expected a path, or a spec as a dict, not {type(problem).__name__}")
    if isinstance(problem, str) and problem.lstrip().startswith("{") and '"variables"' in problem:
        raise ModelError("a text is taken for a path; pass a spec as a dict, with json.loads(text)")
    return read_path(os.fspath(problem), objno=options.objno, expressions=expressions)
