"""`pennon.solve` and `pennon.compile`: a model solved in the caller's process, once or many times."""

import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

from pennon.errors import ModelError
from pennon.formats.read import Source
from pennon.interfaces.callbacks import Callbacks, solve_callbacks
from pennon.interfaces.in_process import solve_here
from pennon.model.model import Model as FlatModel
from pennon.model.names import Named
from pennon.options import Options
from pennon.results.result import Result
from pennon.results.solution import Point, Record
from pennon.solver import prepare

Callback = Callable[[Record, Named], object]


class Model:
    """A model that is read and differentiated once, and solved many times. `pennon.compile` makes one."""

    __module__ = "pennon"

    def __init__(self, problem: "Problem", /) -> None:
        self._source = source_of(deepcopy(dict(problem)) if isinstance(problem, Mapping) else problem)
        prepare(self._source.model())

    def solve(
        self,
        *,
        parameters: Mapping[str, Any] | None = None,
        start: Result | Mapping[str, Any] | None = None,
        callback: Callback | None = None,
        **options: object,
    ) -> Result:
        """As `pennon.solve`. Nothing that is given here lasts beyond this solve."""
        return _solve(self._source.model_for, parameters, start, callback, options)


Problem = str | os.PathLike[str] | Mapping[str, Any] | Model


def solve(
    problem: Problem | Callbacks,
    /,
    *,
    parameters: Mapping[str, Any] | None = None,
    start: Result | Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    **options: object,
) -> Result:
    """Solve a model file, a JSON spec given as a dict, or `Callbacks`, here and now.

    A dict may hold NumPy arrays, and SciPy sparse matrices as parameters. The options are those that
    `pennon -=` lists. Nothing is printed unless `outlev` or `timing` is given.

    `parameters` replace the spec's values. `start` is an earlier result, of this model or of one like it,
    whose point and multipliers to begin at, or a dict of variables' values. `callback(record, variables)`
    is called at each iteration, and a true return ends the solve as `cancelled`.

    Raises ModelError, OptionError or OSError for what cannot be read, and ModelError for a start that does
    not fit. A solve that does not succeed raises nothing: the result's `status` and `message` say how it
    ended.
    """
    if isinstance(problem, Callbacks):
        return _solve(problem, parameters, start, callback, options)
    if isinstance(problem, Model):
        return problem.solve(parameters=parameters, start=start, callback=callback, **options)
    return _solve(
        lambda *asked: source_of(problem).model_for(*asked, once=True), parameters, start, callback, options
    )


def compile(problem: Problem, /) -> Model:
    """Read a model file, or a JSON spec given as a dict, to be solved many times.

    Later changes to the dict or the file do not reach the model. Raises ModelError or OSError.
    """
    return Model(problem)


solve.__module__ = compile.__module__ = "pennon"


def _solve(
    model_for: Callable[[Options, Mapping[str, Any] | None], FlatModel] | Callbacks,
    parameters: Mapping[str, Any] | None,
    start: Result | Mapping[str, Any] | None,
    callback: Callback | None,
    options: Mapping[str, object],
) -> Result:
    check_arguments(parameters, start)
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")

    def watcher(record: Record, current: Callable[[], Point], model: FlatModel) -> object:
        return callback and callback(record, model.variable_names.split(current().x.copy()))

    if isinstance(model_for, Callbacks):
        if parameters:
            raise ModelError("parameters: only a JSON spec has them, and these are callbacks")
        return Result.from_solution(
            *solve_callbacks(model_for, options, start, watcher if callback else None)
        )

    def read(settings: Options) -> FlatModel:
        return model_for(settings, parameters)

    return Result.from_solution(*solve_here(read, options, start, watcher if callback else None))


def check_arguments(parameters: object, start: object) -> None:
    if not (start is None or isinstance(start, Result | Mapping)):
        raise TypeError(f"start must be a pennon.Result or a dict of values, not {type(start).__name__}")
    if not (parameters is None or isinstance(parameters, Mapping)):
        raise TypeError(f"parameters must be a dict, not {type(parameters).__name__}")


def source_of(problem: Problem | Callbacks) -> Source:
    if isinstance(problem, Model):
        return problem._source
    if isinstance(problem, Mapping):
        return Source(problem)
    if isinstance(problem, Callbacks):
        raise TypeError("Callbacks have nothing to compile or to vary; give them to pennon.solve")
    if not isinstance(problem, str | os.PathLike):
        raise TypeError(f"expected a path, or a spec as a dict, not {type(problem).__name__}")
    if isinstance(problem, str) and problem.lstrip().startswith("{") and '"variables"' in problem:
        raise ModelError("a text is taken for a path; pass a spec as a dict, with json.loads(text)")
    return Source.of_path(os.fspath(problem))
