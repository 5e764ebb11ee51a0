"""Reads the segments of an .nl file in one pass, in whatever order they come."""

cimport cython
from libc.math cimport INFINITY, isfinite, isnan
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from pennon.formats.nl.builder cimport GraphBuilder, Summand
from pennon.formats.nl.expressions cimport ExpressionReader
from pennon.formats.nl.forms cimport FormStack, form_at, length_at, terms_at
from pennon.formats.nl.scanner cimport Scanner, open_scanner, quote_letter
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.errors import ModelError

cdef int MOST_SUFFIXES = 100  # Each takes a vector, however few values it lists.
cdef tuple BOUND_DUALS = ("lower_bound_duals", "upper_bound_duals", "ipopt_zL_in", "ipopt_zU_in")


cdef struct Span:  # Of kept terms.
    bint seen
    int32_t first
    int32_t length


cdef struct FunctionParts:  # A constraint or an objective. Its two parts lie far apart in the file.
    double constant
    Span expression
    Span linear


@cython.final
cdef class Segments:
    """What the file holds. `label(kind, index)` names a "variable", "constraint" or "objective"."""

    cdef readonly object graph, rows, row_lower, row_upper, lower, upper, start, start_duals
    cdef readonly list scaling_factors  # Of the variables, constraints and objectives, or None. 0 is none.
    cdef readonly object start_bound_duals, priorities
    cdef readonly list pairs  # Each complementarity row, with its variable and that one's bounded sides.
    cdef readonly dict suffixes  # sIPOPT's, by name.
    cdef readonly int32_t objective
    cdef readonly bint maximize

    cdef object libraries  # The paths of those that imported functions may come from.
    cdef Scanner scanner
    cdef GraphBuilder builder
    cdef ExpressionReader expressions
    cdef FormStack stack
    cdef Bytes functions  # The constraints, then the objectives.
    cdef Bytes terms
    cdef int32_t n, m, objectives, chosen
    cdef int64_t jacobian_entries, gradient_entries
    cdef int64_t in_expressions  # The variables of each constraint's expression, added up.
    cdef bint has_column_lengths
    cdef str kind  # With `index`, what is being read, for messages.
    cdef int32_t index

    def __init__(self, bytes data not None, header, int32_t chosen, label, libraries):
        """`chosen` is the index of the objective, or -1. The header's counts must have been checked."""
        self.n, self.m, self.objectives = header.variables, header.rows, header.objectives
        self.suffixes = {}
        self.chosen = chosen if chosen < self.objectives else -1
        self.libraries = libraries
        self.scanner = open_scanner(data, header)
        self.builder = GraphBuilder(self.n)
        self.expressions = ExpressionReader(self.scanner, self.builder, header)
        self.stack = self.expressions.stack
        self.functions = zeros((<size_t>self.m + self.objectives) * sizeof(FunctionParts))
        self.terms, self.scaling_factors, self.pairs = Bytes(), [None] * 3, []
        try:
            while not self.scanner.exhausted():
                self.read_segment()
            self.check_complete(header, label)
        except ModelError as error:
            within = f", in {self.kind} {label(self.kind, self.index)}" if self.kind else ""
            raise ModelError(f"{self.scanner.place()}{within}: {error}") from None
        self.assemble()

    cdef int read_segment(self) except -1:
        cdef int letter = self.scanner.letter()
        if letter == c"C" or letter == c"O":
            self.read_function(letter == c"O")
        elif letter == c"J":
            self.jacobian_entries += self.read_linear_part(False)
        elif letter == c"G":
            self.gradient_entries += self.read_linear_part(True)
        elif letter == c"V":
            self.read_defined_variable()
        elif letter == c"r" and self.row_lower is None:
            self.row_lower, self.row_upper = self.read_bounds("constraint", self.m)
        elif letter == c"b" and self.lower is None:
            self.lower, self.upper = self.read_bounds("variable", self.n)
        elif letter == c"x" and self.start is None:
            self.start = self.read_values("variable", self.n)
        elif letter == c"d" and self.start_duals is None:
            self.start_duals = self.read_values("constraint", self.m)
        elif letter in b"rbxd":
            raise ModelError(f"a second {chr(letter)} segment")
        elif letter == c"k" or letter == c"K":
            self.skip_column_lengths()
        elif letter == c"S":
            self.read_suffix()
        elif letter == c"F":
            self.read_import()
        elif letter == c"L":
            raise ModelError("logical constraints are not supported")
        else:
            raise ModelError(f"expected the letter of a segment, found {quote_letter(letter)}")
        self.kind = None
        return 0

    cdef int read_import(self) except -1:
        """What it says of the arguments is passed over, since the library knows better."""
        from pennon.runtime.libraries import find_function

        index, _, _ = self.scanner.integer(), self.scanner.integer(), self.scanner.integer()
        self.expressions.functions[index] = find_function(self.scanner.name(), self.libraries)
        return self.scanner.end_line()

    cdef FunctionParts* open_function(self, bint objective) except NULL:
        cdef str kind = "objective" if objective else "constraint"
        self.index = self.scanner.index(self.objectives if objective else self.m, kind)
        self.kind = kind
        poll_at(self.index)
        return <FunctionParts*>self.functions.at + self.index + (self.m if objective else 0)

    cdef int read_function(self, bint objective) except -1:
        cdef FunctionParts* function = self.open_function(objective)
        if function.expression.seen:
            raise ModelError(f"a second {'O' if objective else 'C'} segment")
        if objective and self.scanner.integer() and self.index == self.chosen:
            self.maximize = True
        self.scanner.end_line()
        self.expressions.read()
        self.in_expressions += 0 if objective else self.expressions.distinct
        cdef size_t length = length_at(self.stack, 0)
        function.constant = form_at(self.stack, 0).constant
        function.expression = Span(True, self.terms.size // sizeof(Summand), length)
        memcpy(self.terms.extend(length * sizeof(Summand)), terms_at(self.stack, 0), length * sizeof(Summand))
        self.stack.drop(1)
        return 0

    cdef int32_t read_linear_part(self, bint objective) except -1:
        """Returns the number of entries, with the zeros that stand for nonlinear variables."""
        cdef FunctionParts* function = self.open_function(objective)
        if function.linear.seen:
            raise ModelError(f"a second {'G' if objective else 'J'} segment")
        cdef int32_t count = self.scanner.count()
        cdef Summand term
        self.scanner.end_line()
        function.linear = Span(True, self.terms.size // sizeof(Summand), 0)
        for _ in range(count):
            term.node = self.scanner.index(self.n, "variable")
            term.weight = self.read_coefficient()
            if term.weight != 0:
                (<Summand*>self.terms.extend(sizeof(Summand)))[0] = term
                function.linear.length += 1
        return count

    cdef double read_coefficient(self) except? -1:
        cdef double value = self.scanner.real()
        if not isfinite(value):
            raise ModelError(
                f"a coefficient is {'NaN' if isnan(value) else 'infinite'}; "
                "look for missing or undefined data"
            )
        self.scanner.end_line()
        return value

    cdef int read_defined_variable(self) except -1:
        cdef int32_t index = self.scanner.index(<int64_t>self.n + self.expressions.defined_count, "variable")
        cdef int32_t count = self.scanner.count(), node
        cdef double weight
        self.kind, self.index = "defined variable", index
        self.scanner.integer()  # Who uses it.
        self.scanner.end_line()
        self.stack.push_constant(0)
        for _ in range(count):
            node = self.expressions.read_variable()
            weight = self.read_coefficient()
            if weight != 0:
                self.stack.push_node(node, weight)
                self.stack.add(2)
        self.expressions.read()
        self.stack.add(2)
        self.expressions.define(index, self.stack.node(0))
        self.stack.drop(1)
        return 0

    cdef tuple read_bounds(self, str kind, int32_t count):
        cdef Bytes lower = Bytes(), upper = Bytes()
        cdef double low, high
        cdef int32_t index
        cdef int form
        self.scanner.end_line()
        self.kind = kind
        for index in range(count):
            self.index = index
            form = self.scanner.letter()
            if form == c"5" and kind == "constraint":
                self.read_pair(index)
            elif not c"0" <= form <= c"4":
                raise ModelError(f"expected the type of a bound, 0 to 4, found {quote_letter(form)}")
            low = self.scanner.real() if form in b"024" else -INFINITY
            high = self.scanner.real() if form in b"01" else low if form == c"4" else INFINITY
            if isnan(low) or isnan(high):
                raise ModelError("a bound is NaN; look for missing or undefined data")
            self.scanner.end_line()
            (<double*>lower.extend(sizeof(double)))[0] = low
            (<double*>upper.extend(sizeof(double)))[0] = high
        return lower.array(np.float64), upper.array(np.float64)

    cdef int read_pair(self, int32_t row) except -1:
        sides, variable = self.scanner.integer(), self.scanner.integer()
        if not 0 <= sides <= 3:
            raise ModelError(f"expected the sides of a complementarity constraint, 0 to 3, found {sides}")
        if not 1 <= variable <= self.n:
            raise ModelError(f"it complements variable {variable}, but those count from 1 to {self.n}")
        self.pairs.append((row, variable - 1, sides))
        return 0

    cdef object read_values(self, str kind, int32_t size):
        cdef Bytes values = zeros(size * sizeof(double))
        cdef int32_t count = self.scanner.count(), index
        self.scanner.end_line()
        for _ in range(count):
            index = self.scanner.index(size, kind)
            (<double*>values.at)[index] = self.scanner.real()
            self.scanner.end_line()
        return values.array(np.float64) if count else None

    cdef int skip_column_lengths(self) except -1:
        cdef int32_t count = self.scanner.count()
        self.has_column_lengths = True
        self.scanner.end_line()
        for _ in range(count):
            self.scanner.integer()
            self.scanner.end_line()
        return 0

    cdef int read_suffix(self) except -1:
        """Only `scaling_factor`, `priority`, sIPOPT's and the duals of the bounds are kept."""
        cdef int flags = self.scanner.integer(), owner = flags & 3
        cdef int32_t count = self.scanner.count(), index
        cdef double value
        cdef double[::1] kept = None
        name = self.scanner.name()
        cdef bint numbers_sets = name in ("sos", "sosno")  # `sosref` and `ref` only order the members.
        self.scanner.end_line()
        if count and name == "scaling_factor" and owner < 3:
            kind = ("variable", "constraint", "objective")[owner]
            kept = self.scaling_factors[owner] = np.zeros((self.n, self.m, self.objectives)[owner])
        elif count and name == "priority" and owner == 0:
            kind = "variable"
            kept = self.priorities = np.zeros(self.n)
        elif count and (name == "sens_init_constr" if owner == 1 else owner == 0 and name.startswith("sens_state_")):
            if len(self.suffixes) == MOST_SUFFIXES:
                raise ModelError(f"there are more than {MOST_SUFFIXES} of sIPOPT's suffixes")
            kind = ("variable", "constraint")[owner]
            kept = self.suffixes[name] = np.zeros((self.n, self.m)[owner])
        elif count and name in BOUND_DUALS and owner == 0:
            if self.start_bound_duals is None:
                self.start_bound_duals = np.zeros(self.n)
            kind, kept = "variable", self.start_bound_duals
        for _ in range(count):
            index = self.scanner.integer() if kept is None else self.scanner.index(len(kept), kind)
            value = self.scanner.real() if flags & 4 else self.scanner.whole()
            if numbers_sets and value:
                raise sos_refusal(name)
            if kept is not None:
                kept[index] += value
            self.scanner.end_line()
        return 0

    cdef int check_complete(self, header, label) except -1:
        """The format has no end marker, so only what is missing shows that a file was cut."""
        cdef int32_t index
        for index in range(self.m + self.objectives):
            if not (<FunctionParts*>self.functions.at)[index].expression.seen:
                kind, number = ("constraint", index) if index < self.m else ("objective", index - self.m)
                raise missing(f"{kind} {label(kind, number)}")
        if self.m and self.row_lower is None:
            raise missing("the bounds of the constraints (segment r)")
        if self.n and self.lower is None:
            raise missing("the bounds of the variables (segment b)")
        # SCIP counts the variables of the expressions too, but lists them in neither J nor k.
        cdef int64_t unlisted = 0 if self.has_column_lengths else self.in_expressions
        if header.jacobian_entries > self.jacobian_entries and (
            header.jacobian_entries != self.jacobian_entries + unlisted
        ):
            raise missing("all linear parts of the constraints (segments J)")
        if self.gradient_entries < header.gradient_entries:
            raise missing("all linear parts of the objective (segment G)")
        return 0

    cdef int assemble(self) except -1:
        cdef Bytes rows = zeros(self.m * sizeof(int32_t))
        cdef int32_t index
        for index in range(self.m):
            (<int32_t*>rows.at)[index] = self.root(index)
        self.objective = self.root(self.m + self.chosen) if self.chosen >= 0 else self.builder.constant(0)
        self.rows, self.graph = rows.array(np.int32), self.builder.finish()
        if self.row_lower is None:
            self.row_lower, self.row_upper = np.zeros(0), np.zeros(0)
        if self.lower is None:
            self.lower, self.upper = np.zeros(0), np.zeros(0)
        if self.start is None:
            self.start = np.zeros(self.n)
        return 0

    cdef int32_t root(self, int32_t index) except -1:
        cdef FunctionParts* function = <FunctionParts*>self.functions.at + index
        cdef Summand* terms = <Summand*>self.terms.at
        self.builder.add_terms(terms + function.expression.first, function.expression.length)
        self.builder.add_terms(terms + function.linear.first, function.linear.length)
        return self.builder.add_node(Op.SUM, function.constant)


cdef Bytes zeros(size_t size):
    cdef Bytes buffer = Bytes()
    memset(buffer.extend(size), 0, size)
    return buffer


cdef object sos_refusal(str suffix):
    cause = f"SOS constraints (the suffix {suffix}) are not supported"
    if suffix == "sos":
        cause += "; AMPL makes them of piecewise-linear terms, unless you set 'option pl_linearize 0;'"
    return ModelError(cause)


cdef object missing(str what):
    return ModelError(f"the file ends without {what}; it is cut off")
