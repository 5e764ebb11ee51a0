"""A spec's model for any values of its parameters, without reading the spec again.

A parameter is *open* once a solve has changed it. The steps that compute with it are then kept, and run again
for each new value. They must make the same nodes as before, with other numbers. If they do not, the parameter
has set a pattern or an index, and the spec is expanded anew.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pennon.formats.labels import has_labels
from pennon.formats.spec import data
from pennon.formats.spec.building import (
    finished,
    row_bounds,
    unfinished_model,
    variable_settings,
    with_label_warnings,
)
from pennon.formats.spec.checking import Spec, declare, overridden
from pennon.formats.spec.declarations import Declarations, Formula
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.expanding import run_step, value_of
from pennon.formats.spec.nodes import Nodes, Span
from pennon.formats.spec.symmetry import check_symmetry
from pennon.formats.spec.terms import PlanStep, Term
from pennon.formats.spec.values import Sparse, Value, is_constant
from pennon.model.cache import Cache, are_equal
from pennon.model.model import Model
from pennon.model.sizes import Sizes
from pennon.runtime.frozen import frozen, replaced

Values = Mapping[str, Term]


class Template:
    """One thread at a time may use it."""

    def __init__(self, spec: Spec, expressions: Sequence[str], cache: Cache) -> None:
        self._spec, self._expressions, self._cache = spec, expressions, cache
        self._open: set[str] = set()
        self._shaping: set[str] = set()  # Parameters that checking needs the values of, as for a shape.
        self._own: dict[str, Term] = {}  # The spec's values, of those that any solve has replaced.
        self._expansion: _Expansion | None = None
        self._has_labels = has_labels(spec.get("parameters"), spec.get("variables"))

    def model(self, parameters: Spec) -> Model:
        """The same as `build_model` gives. It shares with the last whatever has not changed."""
        values = self._own | {name: self._read(name, value) for name, value in parameters.items()}
        expansion, self._expansion = self._expansion, None  # An error may leave it half changed.
        with np.errstate(all="ignore"):
            if expansion is None:
                expansion = self._expanded(parameters, values, {})
            elif not expansion.update(values, self._own):
                earlier, form = expansion.values, expansion.model.graph.form
                del expansion
                expansion = self._expanded(parameters, values, earlier)
                if not are_equal(form, expansion.model.graph.form):
                    self._cache.clear()  # Or a sweep over sizes would keep them all.
        self._expansion = expansion
        if self._has_labels or any(hasattr(value, "axes") for value in parameters.values()):
            return with_label_warnings(expansion.model, self._spec, parameters)
        return expansion.model

    def _read(self, name: str, value: object) -> Term:
        if name not in self._own:
            overridden(self._spec.get("parameters"), {name: value})
            self._own[name] = data.parameter_term(self._spec["parameters"][name], name)
        term = data.parameter_term(value, name)
        if isinstance(term.value, np.ndarray):  # The caller may change it in place for the next solve.
            term.value = term.value.copy()
        return term

    def _expanded(self, parameters: Spec, values: Values, earlier: Values) -> "_Expansion":
        changed = {
            name for name, term in values.items() if not _is_same(term, earlier.get(name, self._own[name]))
        }
        self._open |= changed - self._shaping
        # The kept steps hold on to parameters that are not open too, so none may be the caller's own array.
        parameters = {name: _copy_or_given(values[name], given) for name, given in parameters.items()}
        try:
            return self._expansion_of(parameters, values, self._open)
        except SpecError:
            declare(self._spec, parameters, self._expressions, keep=False)
            self._shaping |= {name for name in self._open if not self._may_be_open(name, parameters)}
            self._open -= self._shaping
        try:
            return self._expansion_of(parameters, values, self._open)
        except SpecError:  # If it is the spec's own fault, it is raised again, in its usual words.
            return self._expansion_of(parameters, values, ())

    def _expansion_of(self, parameters: Spec, values: Values, opened: Collection[str]) -> "_Expansion":
        declarations = declare(self._spec, parameters, self._expressions, keep=True, unknown=opened)
        return _Expansion(declarations, values, opened, self._cache)

    def _may_be_open(self, name: str, parameters: Spec) -> bool:
        try:
            declare(self._spec, parameters, self._expressions, keep=False, unknown=[name])
        except SpecError:
            return False
        return True


@frozen
class _KeptStep:
    formula: Formula
    step: PlanStep
    span: Span  # The nodes that it made.
    needs_bounds: bool


class _Expansion:
    """A model, and the steps that its open parameters reach. `values` are those that it has for them now."""

    def __init__(self, declared: Declarations, values: Values, opened: Collection[str], cache: Cache) -> None:
        self._declarations = declared
        self.values, self._terms = values, {name: declared.parameters[name] for name in opened}
        for name, term in self._terms.items():
            term.value = values[name].value
        self._reached = set(self._terms.values())
        self._settings: list[_KeptStep] = []
        self._steps: list[_KeptStep] = []
        self._is_setting = set(map(id, declared.settings))
        self._unfinished = replaced(unfinished_model(declared, self._expand), cache=cache)
        self.model = finished(self._unfinished, declared)
        self._under_matrices = {matrix.formula.path for matrix in declared.matrices}
        if declared.matrices:
            self._under_matrices.update(formula.path for formula in declared.expressions)
        # Constants that were made into nodes outside any step.
        self._roots = {
            *(row.body for row in declared.constraints),
            *(matrix.difference for matrix in declared.matrices),
            *(declared.objective[1:] if declared.objective else ()),
        } & self._reached

    def _expand(self, formula: Formula, nodes: Nodes) -> None:
        kept = self._settings if id(formula) in self._is_setting else self._steps
        steps = formula.steps[::-1]
        if not (self._terms and self._declarations.matrices):  # Their symmetry is checked for each value.
            formula.steps.clear()
        while steps:
            term, _, operands, _ = step = steps.pop()
            end, asked = nodes.end(), nodes.bounds_asked
            run_step(formula, step, nodes)
            needs_bounds = bool(self._terms) and nodes.bounds_asked > asked
            if needs_bounds or not self._reached.isdisjoint(operands):
                kept.append(_KeptStep(formula, step, nodes.since(end), needs_bounds))
                if is_constant(value_of(term)):
                    self._reached.add(term)

    def update(self, values: Values, own: Values) -> bool:
        """Whether the model could be given these values. If not, it is of no further use."""
        changed: set[Term] = set()
        for name, new in values.items():
            if new is (old := self.values.get(name, own[name])) or _is_same(new, old):
                continue
            if name not in self._terms or not _is_alike(new, old):
                return False
            self._terms[name].value = new.value
            changed.add(self._terms[name])
        if changed:
            try:
                model = self._changed_model(changed)
            except SpecError:
                return False
            if model is None:
                return False
            self._unfinished, self.model = model, finished(model, self._declarations)
        self.values = values
        return True

    def _changed_model(self, changed: set[Term]) -> Model | None:
        """`changed` grows by each constant that is computed again."""
        for kept in self._settings:
            if not changed.isdisjoint(kept.step[2]):
                run_step(kept.formula, kept.step, Nodes(0))
                changed.add(kept.step[0])
        bounded = self._with_settings(self._unfinished, changed)
        model = self._with_numbers(bounded, changed, has_new_bounds=bounded is not self._unfinished)
        if model is None or not changed.isdisjoint(self._roots):
            return None
        return self._with_row_bounds(model, changed)

    def _with_settings(self, model: Model, changed: set[Term]) -> Model:
        arrays, offsets = None, model.variable_names.offsets
        for k, variable in enumerate(self._declarations.variables):
            if not changed.isdisjoint((variable.lower, variable.upper, variable.start, variable.scale)):
                scale = model.sizes.variables if model.sizes else np.zeros(model.n)
                arrays = arrays or [each.copy() for each in (model.lower, model.upper, model.start, scale)]
                for whole, part in zip(arrays, variable_settings([variable]), strict=True):
                    whole[offsets[k] : offsets[k + 1]] = part
        if arrays is None:
            return model
        lower, upper, start, scale = arrays
        sizes = Sizes(scale, np.zeros(model.m)) if scale.any() else None
        return replaced(model, lower=lower, upper=upper, start=start, sizes=sizes)

    def _with_numbers(self, model: Model, changed: set[Term], *, has_new_bounds: bool) -> Model | None:
        graph, formulas = model.graph, set()
        for kept in self._steps:
            term, _, operands, _ = kept.step
            if changed.isdisjoint(operands) and not (has_new_bounds and kept.needs_bounds):
                continue
            before, nodes = value_of(term), Nodes(kept.span.first - 1)
            nodes.lower, nodes.upper = model.lower, model.upper
            run_step(kept.formula, kept.step, nodes)
            formulas.add(kept.formula.path)
            if is_constant(before) and is_constant(value_of(term)):
                changed.add(term)
            elif not _is_same_value(before, value_of(term)):
                return None
            if not nodes.repeats(kept.span):
                return None
            if kept.span.ops:
                if graph is model.graph:
                    graph = replaced(graph, values=graph.values.copy(), weights=graph.weights.copy())
                nodes.write_numbers(graph)
        if formulas and not formulas.isdisjoint(self._under_matrices):
            check_symmetry(self._declarations, model.variable_names, model.lower, model.upper, model.start)
        return model if graph is model.graph else replaced(model, graph=graph)

    def _with_row_bounds(self, model: Model, changed: set[Term]) -> Model:
        lower, upper, offsets = model.row_lower, model.row_upper, model.row_names.offsets
        for k, row in enumerate(self._declarations.constraints):
            if row.lower in changed or row.upper in changed:
                if lower is model.row_lower:
                    lower, upper = lower.copy(), upper.copy()
                own = slice(offsets[k], offsets[k + 1])
                lower[own].reshape(row.shape)[...], upper[own].reshape(row.shape)[...] = row_bounds(row)
        return model if lower is model.row_lower else replaced(model, row_lower=lower, row_upper=upper)


def _copy_or_given(term: Term, given: object) -> object:
    """The copy that `_read` has made. Reading a mask, a number or a sparse matrix makes a new one anyway."""
    return term.value if isinstance(term.value, np.ndarray) and not term.is_mask else given


def _is_alike(a: Term, b: Term) -> bool:
    """In all that checking knows of an open parameter."""
    return a.shape == b.shape and a.entries == b.entries and a.is_mask == b.is_mask


def _is_same(a: Term, b: Term) -> bool:
    return _is_alike(a, b) and _is_same_value(value_of(a), value_of(b))


def _is_same_value(a: Value, b: Value) -> bool:
    if isinstance(a, Sparse) and isinstance(b, Sparse):
        return _is_same_value(a.keys, b.keys) and _is_same_value(a.entries, b.entries)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.dtype == b.dtype and a.shape == b.shape and a.tobytes() == b.tobytes()
    return type(a) is type(b) and a == b
