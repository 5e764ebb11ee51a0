"""What a test of one part of a method needs: a compiled problem, its first point, and a context."""

from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.methods.minimiser import Context
from pennon.options import parse_options
from pennon.runtime.stopwatch import Stopwatch


def compiled(spec):
    """The problem as it is written, without presolve or scaling."""
    return compile_model(build_model(spec))


def at_start(spec):
    problem = compiled(spec)
    return problem, problem.evaluate(problem.start)


def context(options=""):
    return Context(parse_options(options), Stopwatch(), [].append)
