"""The one table of options. The parser, the API's schema, `-=`, the form and the docs page come from it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, fields
from numbers import Real
from typing import Any, TypeVar

from pennon.errors import OptionError
from pennon.runtime.frozen import frozen, replaced

Value = bool | int | float | str
Given = dict[str, Value]  # Checked values of the options that a user set. Strict JSON as it stands.
_V = TypeVar("_V", int, float, str)

_LARGEST_INTEGER = 2**31 - 1
_LONGEST_TEXT = 200  # That is kept of a value which is passed over.
# Other solvers' names, whose nearest in spelling would be the wrong advice.
_ELSEWHERE = {
    **dict.fromkeys(("tolerance", "eps", "opttol", "feastol"), "precision"),
    **dict.fromkeys(("maxtime", "max_time", "timeout"), "timelimit"),
    **dict.fromkeys(("verbose", "disp"), "outlev"),
    **dict.fromkeys(("maxiter", "max_iters", "iterations"), "maxsteps"),
}


@frozen
class Option:
    """One row of the table. It has `choices` (each value with its meaning), a range, or takes any text."""

    name: str
    default: Value
    meaning: str
    choices: Mapping[Any, str] = field(default_factory=dict)
    minimum: float | None = None
    maximum: float | None = None
    exclusive_minimum: bool = False
    exclusive_maximum: bool = False
    local: bool = False  # It is about the caller's machine, and never acts in a job.
    backwards: bool = False  # Its 0 means yes. A boolean then stays one, for the solver to warn of.
    whole: bool = False  # It takes integers, although its default is infinite.

    @property
    def type(self) -> str:
        """The type's name in JSON Schema."""
        return {int: "integer", float: "number", str: "string"}[int if self.whole else type(self.default)]

    @property
    def range(self) -> str:
        """The values that it takes, in words that can follow "must be"."""
        if self.choices:
            *others, last = map(str, self.choices)
            return f"{', '.join(others)} or {last}"
        if self.type == "string":
            return "text"
        limits = []
        if self.minimum is not None:
            limits.append(f"{'>' if self.exclusive_minimum else '>='} {self.minimum:g}")
        if self.maximum is not None:
            limits.append(f"{'<' if self.exclusive_maximum else '<='} {self.maximum:g}")
        return f"{'an integer' if self.type == 'integer' else 'a number'} {' and '.join(limits)}"

    def describe(self) -> dict[str, Any]:
        """The row as strict JSON. A default of null means no limit."""
        return {
            "name": self.name,
            "meaning": self.meaning,
            "type": self.type,
            "range": self.range,
            "default": None if self.default == math.inf else self.default,
            "choices": [{"value": value, "meaning": meaning} for value, meaning in self.choices.items()],
            "minimum": self.minimum,
            "maximum": self.maximum,
            "local": self.local,
        }

    def convert(self, raw: object) -> Value:
        """The checked value. Modelling tools send `"2"`, `2.0` and `True` for integers, so those count."""
        value = self._text(raw) if self.type == "string" else self._number(raw)
        if value is None or (self.choices and value not in self.choices):
            raise OptionError(f"option {self.name} must be {self.range}, not {_shown(raw)}")
        return bool(value) if self.backwards and str(raw).lower() in ("true", "false") else value

    def _text(self, raw: object) -> str | None:
        if not isinstance(text := raw if self.choices or self.local else joined(raw), str):
            return None
        return text.lower() if self.choices else text if self.local else _encodable(text)

    def _number(self, raw: object) -> float | None:
        number = _to_float(raw)
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not low <= number <= high or (math.isinf(number) and number != self.default):
            return None
        if (self.exclusive_minimum and number == low) or (self.exclusive_maximum and number == high):
            return None
        if self.type == "integer" and number != math.inf:
            return min(int(number), _LARGEST_INTEGER) if number.is_integer() else None
        return number


def _option(default: _V, meaning: str, **rules: Any) -> _V:
    return field(default=default, metadata={"option": Option("", default, meaning, **rules)})


def _positive(default: float, meaning: str, **rules: Any) -> float:
    return _option(default, meaning, minimum=0, exclusive_minimum=True, **rules)


def _choice(default: int, meaning: str, *choices: str) -> int:
    return _option(default, meaning, choices=dict(enumerate(choices)))


@frozen
class Options:
    """The guide's 22 options with its names, values and defaults, and those of our own."""

    alpha: float = _positive(
        0.1, "Tolerance that ends the inner loop; see nwtstopcrit. In lifted it shrinks with the penalty."
    )
    autoscale: int = _option(
        0,
        "Scale the variables, the objective and the constraints.",
        choices={0: "yes", 1: "no"},
        backwards=True,
    )
    convex: int = _choice(0, "Promise that the model is convex, for a cheaper path.", "no", "yes")
    derivative_test: str = _option(
        "none",
        "Compare the derivatives near the start with finite differences, and warn of each that differs.",
        choices={
            "none": "no",
            "first-order": "the first",
            "second-order": "also the Hessian",
            "only-second-order": "the Hessian alone",
        },
    )
    errors: str = _option(
        "none",
        "Give the variables' standard errors and covariance.",
        choices={
            "none": "no",
            "least_squares": "the objective is a sum of squares",
            "likelihood": "it is a log-likelihood, or the negative of one",
        },
    )
    expressions: str = _option("", "A spec's expressions whose values the result is to have, as NAME,NAME.")
    gap: float = _option(
        1e-4,
        "A search over integers ends when its bound is this close, relatively, to its best point.",
        minimum=0,
    )
    hessian: str = _option(
        "auto",
        "Where the second derivatives come from.",
        choices={
            "auto": "exact if the model has them, or else bfgs for up to 300 variables and lbfgs for more",
            "exact": "the model's own",
            "bfgs": "a dense estimate from the first derivatives",
            "lbfgs": "an estimate from the last ten steps",
        },
    )
    hessianmode: int = _choice(0, "How the Newton system is stored.", "by its density", "dense")
    ignoreinit: int = _choice(0, "Ignore the model's starting point and duals.", "no", "yes")
    integers: str = _option(
        "auto",
        "What becomes of integer variables.",
        choices={
            "auto": "relax those of an .nl, MPS or SDPA file, and enforce all others",
            "relax": "treat them as continuous",
            "enforce": "keep them whole, by branch and bound",
        },
    )
    maxit: int = _option(100, "Most outer iterations.", minimum=0)
    maxnodes: float = _option(
        math.inf,
        "Most nodes in a search over integers, or over the branches of complementarity constraints.",
        minimum=1,
        whole=True,
    )
    maxsteps: float = _option(math.inf, "Most Newton steps in all.", minimum=0, whole=True)
    method: str = _option(
        "auto",
        "Which method solves the model. A named method never falls back on another.",
        choices={
            "auto": "lifted first, then others if it fails",
            "lifted": "a primal-dual interior-point method with an elastic mode",
            "classic": "Newton steps on the augmented Lagrangian itself, as in the PENNON guide",
        },
    )
    mu: float = _positive(0.3, "An update moves a multiplier by a factor between mu and 1/mu.", maximum=1)
    ncmode: int = _choice(
        0,
        "How the inner loop copes with nonconvexity. A trust region implies method=classic.",
        "modified Newton with a line search",
        "trust region by factorisation",
        "trust region by conjugate gradients",
    )
    nwtiters: int = _option(100, "Most steps in one inner loop.", minimum=1)
    nwtstopcrit: int = _choice(
        2,
        "What ends the inner loop. In lifted, 2 adds its test to that of 0.",
        "the gradient's norm is below alpha",
        "it is below alpha times the first objective value",
        "its norm in the inverse Hessian has fallen by the factor alpha",
    )
    objno: int = _option(1, "Which objective of an .nl file to use, from 1; 0 means none.", minimum=0)
    option_file_name: str = _option(
        "", "A file of more options, as Ipopt reads it: a name and a value on each line.", local=True
    )
    outlev: int = _choice(
        1, "How much the log says.", "nothing", "a summary, and a step every 5 s", "every iteration"
    )
    penalty: int = _choice(
        0,
        "The penalty/barrier function of the inequalities.",
        "logarithmic, joined to a quadratic",
        "reciprocal, joined to a quadratic",
    )
    penup: float = _positive(
        0.5,
        "Factor by which the penalty parameter falls. In lifted it is 0.4 times this, or less.",
        maximum=1,
    )
    peps: float = _positive(1e-6, "Least penalty parameter.")
    pinit: float = _positive(1.0, "First penalty parameter.")
    precision: float = _positive(1e-7, "Accuracy of the answer; optimal means residuals within 10 times it.")
    run_sens: str = _option(
        "yes",
        "Answer sIPOPT's suffixes, if an .nl file has them.",
        choices={"yes": "with the suffixes sens_sol_state", "no": "pass them over"},
    )
    sensitivity: str = _option("", "A spec's parameters by which to differentiate the answer, as NAME,NAME.")
    server: str = _option(
        "", "The address of a pennon server that solves the model, in place of this process.", local=True
    )
    threads: int = _option(1, "Most threads to use. The answer is the same for any number.", minimum=1)
    timelimit: float = _positive(math.inf, "Seconds after which the best point so far is returned.")
    timing: int = _choice(0, "Where to report how the time was spent.", "nowhere", "stdout", "stderr", "both")
    uinit: float = _positive(1.0, "Factor on the first multipliers.")
    umin: float = _positive(1e-10, "Least multiplier.")
    version: int = _choice(0, "Report the version.", "yes", "no")
    wantsol: int = _option(
        0,
        "Without -AMPL, the sum of: 1 write the .sol file, 2 print the variables, 4 print the duals, "
        "8 do not print the final message.",
        minimum=0,
        maximum=15,
        local=True,
    )
    passed_over: tuple[str, ...] = ()  # No option, but those of Ipopt's that were given and have no effect.


TABLE: dict[str, Option] = {
    f.name: replaced(f.metadata["option"], name=f.name) for f in fields(Options) if f.metadata
}


def parse_options(*texts: str) -> Options:
    """Options from strings such as `convex=1 outlev=2`. The last value wins."""
    return make_options(parse_given(*texts))


def make_options(values: Mapping[str, object]) -> Options:
    """Options from Python or JSON values. None stands for the default."""
    given = check_given(values)
    own: dict[str, Any] = {name: value for name, value in given.items() if name in TABLE}
    return Options(**own, passed_over=tuple(name for name in given if name not in TABLE))


def parse_given(*texts: str, answer: Callable[[str], None] | None = None) -> Given:
    """Only the options that the strings set. `answer` gets a line for each `key=?`."""
    return _with_tolerances(_parsed(*texts, answer=answer))


def _parsed(*texts: str, answer: Callable[[str], None] | None = None) -> Given:
    given: Given = {}
    for text in texts:
        for name, raw in _assignments(text):
            if raw != "?":
                _assign(given, name, raw)
            elif answer:
                answer(_answer(given, name))
    return given


def check_given(values: Mapping[str, object]) -> Given:
    """Only the options that the mapping sets, checked and under their proper names."""
    given: Given = {}
    for name, raw in values.items():
        _assign(given, _known(name), raw)
    return _with_tolerances(given)


def is_local(name: str) -> bool:
    return name in TABLE and TABLE[name].local


def with_option_file(given: Given) -> Given:
    """With the options of the file that `option_file_name` names, where they are not given already."""
    if not (path := str(given.get("option_file_name", ""))):
        return given
    with open(path, "rb") as file:  # noqa: PTH123 (pathlib would add to each start of the command)
        data = file.read()
    text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    try:
        merged = _parsed(*(line.partition("#")[0] for line in text.splitlines())) | given
    except OptionError as error:
        raise OptionError(f"{error} (in {path})") from None
    del merged["option_file_name"]
    return _with_tolerances(merged)


def format_given(given: Mapping[str, Value]) -> str:
    """The option string that parses back to these values."""
    return " ".join(f"{name}={format_value(value)}" for name, value in given.items())


def format_value(value: Value) -> str:
    if isinstance(value, str):
        return value if re.fullmatch(r"""[^\s'"]+""", value) else "'" + value.replace("'", "''") + "'"
    return repr(value).removesuffix(".0")


def listed(text: str) -> list[str]:
    """The names in a value such as `cost,risk`."""
    return text.replace(",", " ").split()


def joined(raw: object) -> object:
    """Python and JSON may give such a value as a list."""
    return (
        ",".join(raw) if isinstance(raw, list | tuple) and all(isinstance(name, str) for name in raw) else raw
    )


def _assign(given: Given, name: str, raw: object) -> None:
    if name in TABLE:
        value = None if raw is None else TABLE[name].convert(raw)
    else:
        name, value = _from_ipopt(name, raw)
    if value is None or value == math.inf:  # JSON has no infinity, and only a default may be infinite.
        given.pop(name, None)
    else:
        given[name] = value


def _from_ipopt(name: str, raw: object) -> tuple[str, Value | None]:
    """One of Ipopt's options under our name, if it has one. None leaves that at its default."""
    from pennon import ipopt_options as ipopt

    if name in ipopt.TRANSLATED:
        own, values = ipopt.TRANSLATED[name]
        theirs = Option(name, next(iter(values)), "", choices=dict.fromkeys(values, ""))
        return own, None if raw is None else values[theirs.convert(raw)]  # type: ignore[index]
    if name in ipopt.RENAMED or name in ipopt.TOLERANCES:
        like = replaced(TABLE[ipopt.RENAMED.get(name, "precision")], name=name)
        return ipopt.RENAMED.get(name, name), None if raw is None else like.convert(raw)
    number = _to_float(raw)
    if name == "obj_scaling_factor" and number < 0:
        raise OptionError("a negative obj_scaling_factor is not supported; maximise, or negate the objective")
    value = number if math.isfinite(number) else _encodable(str(raw)[:_LONGEST_TEXT])
    return name, None if raw is None or value == ipopt.AS_IT_IS.get(name) else value


def _encodable(text: str) -> str:
    """JSON may hold half of a surrogate pair, with which a job could be neither stored nor shown."""
    return text.encode(errors="replace").decode()


def _with_tolerances(given: Given) -> Given:
    """Ipopt's further tolerances tighten the precision. With a file of options they wait until it is read."""
    if given.keys() <= TABLE.keys() or given.get("option_file_name"):
        return given
    from pennon.ipopt_options import TOLERANCES

    least = min((float(given.pop(name)) for name in TOLERANCES if name in given), default=math.inf)
    if least < float(given.get("precision", TABLE["precision"].default)):
        given["precision"] = least
    return given


def _answer(given: Given, name: str) -> str:
    own = name if name in TABLE else _from_ipopt(name, None)[0]
    return f"{own}={format_value(given.get(own, TABLE[own].default if own in TABLE else ''))}"


_ASSIGNMENT = re.compile(
    r"""(?P<key>[^\s=]+|=) \s*+ =?+ \s*+
        (?P<value> '(?:[^']|'')*+' | "(?:[^"]|"")*+" | \S* )""",
    re.VERBOSE,
)


def _assignments(text: str) -> Iterator[tuple[str, str]]:
    """AMPL's forms: `key=value`, `key = value` and `key value`; in quotes, a doubled quote is one."""
    for match in _ASSIGNMENT.finditer(text):
        name, value = _known(match["key"]), match["value"]
        if not value:
            raise OptionError(
                f"option {name} needs a value" + (f": {TABLE[name].range}" if name in TABLE else "")
            )
        if (quote := value[0]) in "'\"":
            if len(value) < 2 or value[-1] != quote:
                raise OptionError(f"the value of option {name} has no closing quote")
            value = value[1:-1].replace(2 * quote, quote)
        yield name, value


def _known(name: str) -> str:
    """The name of one of our options or of Ipopt's, in lower case."""
    if (key := str(name).lower()) in TABLE:
        return key
    from pennon import ipopt_options as ipopt

    theirs = {*ipopt.RENAMED, *ipopt.TRANSLATED, *ipopt.TOLERANCES, *ipopt.PASSED_OVER}
    if key in theirs:
        return key
    if key in ("start", "start_from", "warm_start", "x0"):
        raise OptionError(
            f"unknown option {_shown(name)}; starting values go in the model. To begin at an earlier result, "
            "use pennon submit --start-from ID, or pennon.solve(model, start=result)"
        )
    from difflib import get_close_matches

    like = _ELSEWHERE.get(key, key[:40])
    nearest = get_close_matches(like, [*TABLE, *theirs], n=1, cutoff=0.85) or get_close_matches(
        like, TABLE, n=1, cutoff=0.5
    )
    advice = f"did you mean {nearest[0]}?" if nearest else f"the options are {', '.join(TABLE)}"
    raise OptionError(f"unknown option {_shown(name)}; {advice}")


def _to_float(raw: object) -> float:
    """NaN for whatever is not a number."""
    if isinstance(raw, str):
        raw = {"true": "1", "false": "0"}.get(raw.lower(), raw)
    elif getattr(raw, "dtype", None) == "bool" and getattr(raw, "ndim", None) == 0:  # NumPy's is no Real.
        raw = bool(raw)
    try:
        return float(raw) if isinstance(raw, str | Real) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _shown(raw: object) -> str:
    """A user's value for a message: on one line, and short."""
    text = repr(raw)
    return text if len(text) <= 40 else text[:37] + "..."
