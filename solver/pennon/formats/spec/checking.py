"""Checks a spec's keys, syntax, names and shapes, in time proportional to its text."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from math import inf, pi, prod
from typing import Any

import numpy as np

from pennon.formats.spec import data, limits, operators
from pennon.formats.spec.declarations import (
    Constraint,
    Declarations,
    Formula,
    MatrixConstraint,
    Pair,
    Variable,
)
from pennon.formats.spec.definitions import Definition, checked_name, definitions, text_of
from pennon.formats.spec.errors import Path, SpecError, kind_of, quoted, suggestion
from pennon.formats.spec.functions import lengths
from pennon.formats.spec.parser import Chain, Parser
from pennon.formats.spec.reporting import chosen
from pennon.formats.spec.terms import ZERO, Plan, Term, broadcast, check_shape, show
from pennon.formats.spec.tokens import canonical
from pennon.formats.spec.values import Shape

Spec = Mapping[str, Any]

KEYS = ("variables", "parameters", "functions", "expressions", "minimize", "maximize", "constraints")
REMARKS = ("name", "description", "$schema")
VARIABLE_KEYS = ("shape", "lower", "upper", "start", "scale", "symmetric", "integer", "binary", "description")
PARTNER = ".partner"  # After the name of a complementarity constraint.

_DEFAULTS = {"lower": -inf, "upper": inf, "start": 0.0, "scale": 0.0}
_NO_LOWER, _NO_UPPER = Term.known(-inf), Term.known(inf)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def check_spec(spec: Spec, parameters: Spec | None = None) -> None:
    """Raise a SpecError for anything that can be found without expanding the spec."""
    declare(spec, parameters, (), keep=False)


def declare(
    spec: Spec, parameters: Spec | None, expressions: Sequence[str], keep: bool, unknown: Collection[str] = ()
) -> Declarations:
    """Check a spec. With `keep`, its formulas hold the steps that expand it.

    The `unknown` parameters have no values yet, so whatever is computed from them is among those steps.
    """
    if isinstance(spec, Mapping) and "problem" in spec and "variables" not in spec:
        raise SpecError('this is a request to the API; the spec is what stands under "problem"')
    spec = data.members(spec, (), KEYS + REMARKS)
    checker = _Checker(keep, definitions(spec.get("functions")))
    with np.errstate(all="ignore"), _naming_reshaped(spec, parameters):
        checker.parameters(overridden(spec.get("parameters"), parameters), unknown)
        checker.variables(data.members(spec.get("variables"), ("variables",)))
        checker.expressions(data.members(spec.get("expressions"), ("expressions",)), expressions)
        checker.objective(spec.get("minimize"), spec.get("maximize"))
        checker.constraints(spec.get("constraints"))
    checker.declarations.warnings = tuple(checker.plan.warnings)
    return checker.declarations


def overridden(given: object, overrides: Spec | None) -> Spec:
    parameters = data.members(given, ("parameters",))
    for name in data.members(overrides, ("parameters",)):
        if name not in parameters:
            reason = f"the spec has no parameter {quoted(name)}{suggestion(name, parameters)}"
            raise SpecError(reason, ("parameters",))
    return {**parameters, **(overrides or {})}


@contextmanager
def _naming_reshaped(spec: Spec, overrides: Spec | None) -> Iterator[None]:
    """A value may have another shape than the spec's own. If a fault follows, that is its likely cause."""
    try:
        yield
    except SpecError as error:
        if error.path[:1] == ("parameters",):
            raise
        for name, value in (overrides or {}).items():
            with suppress(SpecError):  # The spec's own may be a mere placeholder.
                new, own = (data.parameter_term(v, name).shape for v in (value, spec["parameters"][name]))
                if new != own:
                    error.reason += (
                        f"; {quoted(name)} is given with shape {new}, and the spec's own has {own}"
                    )
        raise


def _flag(fields: Spec, key: str, path: Path) -> bool:
    if not isinstance(flag := fields.get(key), bool | np.bool_ | None):
        raise SpecError(f"expected true or false, not {kind_of(flag)}", (*path, key))
    return bool(flag)


def _stretches(shape: Shape, target: Shape) -> bool:
    pairs = zip(shape[::-1], target[::-1], strict=False)
    return len(shape) <= len(target) and all(length in (1, full) for length, full in pairs)


class _Checker:
    def __init__(self, keep: bool, functions: Mapping[str, Definition]) -> None:
        self.declarations = Declarations()
        self.functions = functions
        self.plan = Plan(keep)
        self.scope: dict[str, Term | str] = {"pi": Term.known(pi), "inf": _NO_UPPER}
        self.declared: dict[str, str] = {}  # Each name's section.
        self.unknowns = self.rows = 0
        self.constraint_names: Collection[str] = ()

    def parameters(self, parameters: Spec, unknown: Collection[str]) -> None:
        for name, value in parameters.items():
            key = self._declare("parameters", name)
            self.scope[key] = term = data.parameter_term(value, name)
            if name in unknown:
                term.value, self.declarations.parameters[name] = None, term

    def variables(self, variables: Spec) -> None:
        if not variables:
            raise SpecError('a spec needs a variable, as in "variables": {"x": {}}', ("variables",))
        for name in variables:
            self.scope[self._declare("variables", name)] = "is a variable; make this a constraint"
        for name, fields in variables.items():
            self.declarations.variables.append(self._variable(name, fields, ("variables", name)))
        self.scope.update(
            {canonical(variable.name): variable.term for variable in self.declarations.variables}
        )

    def expressions(self, expressions: Spec, asked: Sequence[str]) -> None:
        terms = {}
        for name in expressions:
            self.scope[self._declare("expressions", name)] = "is not defined yet; expressions go in order"
        for name, text in expressions.items():
            with self._parsing(text, ("expressions", name)) as (parser, formula):
                self.scope[canonical(name)] = terms[name] = parser.expression()
            self.declarations.expressions.append(formula)
        self.declarations.reported = chosen(asked, terms)

    def objective(self, minimize: object, maximize: object) -> None:
        if minimize is not None and maximize is not None:
            raise SpecError('give "minimize" or "maximize", not both', ("maximize",))
        self.declarations.maximize = maximize is not None
        key, text = ("maximize", maximize) if self.declarations.maximize else ("minimize", minimize)
        if text is not None:
            with self._parsing(text, (key,)) as (parser, formula):
                term = parser.expression()
                self.plan.place = 0
                if term.size != 1:
                    raise SpecError(
                        f"the objective must be one number, not shape {show(term.shape)}; use sum(…)"
                    )
            self.declarations.objective = formula, term

    def constraints(self, constraints: object) -> None:
        if isinstance(constraints, list | tuple):
            for number, text in enumerate(constraints):
                self._constraint(f"c{number}", text, ("constraints", number))
        elif constraints is None or isinstance(constraints, Mapping):
            self.constraint_names = named = data.members(constraints, ("constraints",))
            for name, text in named.items():
                if not 0 < len(name) <= limits.NAME_LENGTH or _UNPRINTABLE.search(name):
                    reason = f"a constraint's name is one line of 1 to {limits.NAME_LENGTH} characters"
                    raise SpecError(reason, ("constraints", name))
                self._constraint(name, text, ("constraints", name))
        else:
            raise SpecError(
                f"expected an object by name or a list, not {kind_of(constraints)}", ("constraints",)
            )

    def _declare(self, section: str, name: str) -> str:
        key = checked_name(name, (section, name))
        if key in self.declared:
            raise SpecError(f'{name!r} is already a name under "{self.declared[key]}"', (section, name))
        self.declared[key] = section
        return key

    def _variable(self, name: str, given: object, path: Path) -> Variable:
        fields = data.members(given, path, VARIABLE_KEYS)
        shape = () if fields.get("shape") is None else self._shape(fields["shape"], (*path, "shape"))
        symmetric, integer, binary = (_flag(fields, key, path) for key in ("symmetric", "integer", "binary"))
        if symmetric and (len(shape) != 2 or shape[0] != shape[1]):
            raise SpecError('a symmetric variable needs a square "shape", as in [3, 3]', (*path, "symmetric"))
        self.unknowns += prod(shape)
        if self.unknowns > limits.VARIABLES:
            raise SpecError(f"the spec is past the limit of {limits.VARIABLES:,} variables", path)
        settings = []
        for key, default in _DEFAULTS.items():
            term = self._setting(fields.get(key), (*path, key), default)
            if term.shape and not _stretches(term.shape, shape):
                wanted = f"the variable's shape {show(shape)}" if shape else 'a scalar; is "shape" missing?'
                raise SpecError(f"shape {show(term.shape)} does not fit {wanted}", (*path, key))
            settings.append(term)
        lower, upper, start, scale = settings
        term = Term(shape, constant=False)
        return Variable(name, term, symmetric, lower, upper, start, scale, integer or binary, binary)

    def _shape(self, given: object, path: Path) -> Shape:
        if isinstance(given, list | tuple) and any(isinstance(length, str) for length in given):
            given = [self._length(length, (*path, k)) for k, length in enumerate(given)]
        term = self._setting(given, path)
        try:
            shape = lengths(term, least=1)
            check_shape(shape)
        except SpecError as error:
            raise SpecError(error.reason, path) from None
        return shape

    def _length(self, given: object, path: Path) -> int:
        term = self._setting(given, path)
        try:
            return term.whole("a length")
        except SpecError as error:
            raise SpecError(error.reason, path) from None

    def _setting(self, given: object, path: Path, default: float | None = None) -> Term:
        """A variable's shape, bound, start or scale: numbers, or an expression in the parameters."""
        if not isinstance(given, str):
            return Term.known(data.numbers(given, path, default))
        with self._parsing(given, path) as (parser, formula):
            term = parser.expression()
        self.declarations.settings.append(formula)
        return term

    def _constraint(self, name: str, text: object, path: Path) -> None:
        if not isinstance(text, str):
            raise SpecError(f'expected a text such as "x + y <= 1", not {kind_of(text)}', path)
        with self._parsing(text, path) as (parser, formula):
            if chains := parser.pair():
                self._pair(name, formula, *chains)
                return
            sides, signs = parser.relation()
            formula.place = self.plan.place
            if ">>" in signs or "<<" in signs:
                difference = self._matrix_difference(sides)
                self.declarations.matrices.append(
                    MatrixConstraint(name, formula, sides, difference, ">>" in signs)
                )
                return
            shape = broadcast([side.shape for side in sides])
            self._add_rows(name, formula, shape, self._bounded(sides, signs))

    def _add_rows(self, name: str, formula: Formula, shape: Shape, bounded: tuple[Term, Term, Term]) -> None:
        check_shape(shape)
        self.rows += prod(shape)
        if self.rows > limits.ROWS:
            raise SpecError(f"the spec is past the limit of {limits.ROWS:,} constraints")
        self.declarations.constraints.append(Constraint(name, formula, shape, *bounded))

    def _pair(self, name: str, formula: Formula, first: Chain, second: Chain) -> None:
        """The row has the constraint's name. Its partner is the first argument, unless that has no bounds."""
        partner, (sides, signs) = (first, second) if first[1] else (second, first)
        is_one_sided = all(each in (["<="], [">="]) for each in (partner[1], signs))
        if not (is_one_sided or (partner[1] and not signs)) or {"<<", ">>"} & set(partner[1]):
            raise SpecError("write complements(a >= 0, b >= 0), or complements(lo <= x <= hi, e)")
        if f"{name}{PARTNER}" in self.constraint_names:
            raise SpecError(
                f"its first side is reported as {quoted(name + PARTNER)}, so rename that constraint"
            )
        shape, bounded = broadcast([side.shape for side in partner[0] + sides]), self._bounded(*partner)
        body, sign = sides[0], 1.0
        if is_one_sided:
            body, lower, upper = self._bounded(sides, signs)
            bound = upper if lower is _NO_LOWER else lower
            body = body if bound.is_zero else operators.subtract(self.plan, body, bound)
            sign = 1.0 if (lower is _NO_LOWER) == (bounded[1] is _NO_LOWER) else -1.0
        self.declarations.pairs.append(Pair(len(self.declarations.constraints), sign))
        self._add_rows(name, formula, shape, (body, _NO_LOWER, _NO_UPPER))
        self._add_rows(name + PARTNER, Formula(formula.path, formula.text), shape, bounded)

    def _bounded(self, sides: list[Term], signs: list[str]) -> tuple[Term, Term, Term]:
        """A constraint's body, lower bound and upper bound."""
        if len(signs) > 1:
            if signs not in (["<=", "<="], [">=", ">="]):
                raise SpecError(
                    "a chain must read lo <= e <= hi; write other relations as separate constraints"
                )
            lower, body, upper = sides if signs[0] == "<=" else sides[::-1]
            if not (lower.constant and upper.constant):
                raise SpecError("the ends of lo <= e <= hi must be constant; write two constraints")
            return body, lower, upper
        (body, bound), (sign,) = sides, signs
        if body.constant and not bound.constant:
            body, bound, sign = bound, body, {"<=": ">=", ">=": "<=", "==": "=="}[sign]
        elif not bound.constant:
            body, bound = operators.subtract(self.plan, body, bound), ZERO
        return body, _NO_LOWER if sign == "<=" else bound, _NO_UPPER if sign == ">=" else bound

    def _matrix_difference(self, sides: list[Term]) -> Term:
        if len(sides) > 2:
            raise SpecError("a matrix inequality has two sides; write a chain as two constraints")
        shapes = {side.shape for side in sides if not side.is_zero} or {()}
        if shapes == {()}:
            raise SpecError(">> and << compare square matrices; for scalars, write >= or <=")
        if () in shapes:
            raise SpecError("no scalar but 0 stands for a matrix; multiply it by eye(n)")
        if len(shapes) > 1 or len(shape := shapes.pop()) != 2 or not 0 < shape[0] == shape[1]:
            found = " and ".join(show(side.shape) for side in sides)
            raise SpecError(f">> and << compare square matrices of one order, not shapes {found}")
        return operators.subtract(self.plan, *sides)

    @contextmanager
    def _parsing(self, text: object, path: Path) -> Iterator[tuple[Parser, Formula]]:
        """Gives errors their place, and the formula its steps."""
        formula = Formula(path, text_of(text, path))
        try:
            self.plan.read(formula.text)
        except SpecError as error:
            raise SpecError(error.reason, path) from None
        try:
            yield Parser(formula.text, self.scope, self.plan, self.functions), formula
        except SpecError as error:
            raise formula.error(error.reason, self.plan.place) from None
        except RecursionError:  # Within the limit, but the caller was already deep.
            raise formula.error('nested too deeply; name parts under "expressions"', 0) from None
        formula.steps = self.plan.cut()
