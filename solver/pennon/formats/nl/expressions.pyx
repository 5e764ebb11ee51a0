"""Reads the prefix expressions of an .nl file without recursion, and lowers its opcodes to `Op`s."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from pennon.formats.nl.builder cimport GraphBuilder, Summand
from pennon.formats.nl.forms cimport FormStack, form_at, length_at
from pennon.formats.nl.scanner cimport Scanner, quote_letter
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes
from pennon.runtime.interruption cimport poll_at

from pennon.errors import ModelError


cdef enum:
    OPCODES = 81
    CALL = -1  # In place of an opcode.
    MOST_ARGUMENTS = 100  # Of an imported function. Its Hessian is dense.
    LIST = -1  # In place of a number of operands: the count is on the next line.
    MOST_PAIRS = 1_000_000  # alldiff compares every pair of its operands, so a short file could fill memory.


cdef enum Rule:  # How an opcode's operands become its value.
    UNKNOWN
    DIRECT
    SWAPPED
    CHAIN
    ADD
    SUBTRACT
    MINUS
    MULTIPLY
    DIVIDE
    SQUARE
    POSITIVE_PART
    PIECEWISE
    EQUIVALENT
    COUNT_TRUE
    COUNT_EQUAL
    PAIRS
    STRINGS


cdef struct Opcode:
    Rule rule
    int operands
    Op op


cdef struct Operator:
    int32_t opcode
    int32_t operands
    int32_t missing


cdef Opcode opcodes[OPCODES]


cdef void register(int code, Rule rule, int operands, Op op=Op.SUM) noexcept:
    opcodes[code] = Opcode(rule, operands, op)


register(0, ADD, 2)
register(1, SUBTRACT, 2)
register(2, MULTIPLY, 2)
register(3, DIVIDE, 2)
register(4, DIRECT, 2, Op.REMAINDER)
register(5, DIRECT, 2, Op.POWER)
register(6, POSITIVE_PART, 2)  # a less b
register(11, CHAIN, LIST, Op.MIN)
register(12, CHAIN, LIST, Op.MAX)
register(13, DIRECT, 1, Op.FLOOR)
register(14, DIRECT, 1, Op.CEIL)
register(15, DIRECT, 1, Op.ABS)
register(16, MINUS, 1)
register(20, DIRECT, 2, Op.OR)
register(21, DIRECT, 2, Op.AND)
register(22, DIRECT, 2, Op.LESS)
register(23, DIRECT, 2, Op.LESS_EQUAL)
register(24, DIRECT, 2, Op.EQUAL)
register(28, SWAPPED, 2, Op.LESS_EQUAL)
register(29, SWAPPED, 2, Op.LESS)
register(30, DIRECT, 2, Op.NOT_EQUAL)
register(34, DIRECT, 1, Op.NOT)
register(35, DIRECT, 3, Op.IF_ELSE)
register(37, DIRECT, 1, Op.TANH)
register(38, DIRECT, 1, Op.TAN)
register(39, DIRECT, 1, Op.SQRT)
register(40, DIRECT, 1, Op.SINH)
register(41, DIRECT, 1, Op.SIN)
register(42, DIRECT, 1, Op.LOG10)
register(43, DIRECT, 1, Op.LOG)
register(44, DIRECT, 1, Op.EXP)
register(45, DIRECT, 1, Op.COSH)
register(46, DIRECT, 1, Op.COS)
register(47, DIRECT, 1, Op.ATANH)
register(48, DIRECT, 2, Op.ATAN2)
register(49, DIRECT, 1, Op.ATAN)
register(50, DIRECT, 1, Op.ASINH)
register(51, DIRECT, 1, Op.ASIN)
register(52, DIRECT, 1, Op.ACOSH)
register(53, DIRECT, 1, Op.ACOS)
register(54, ADD, LIST)
register(55, DIRECT, 2, Op.QUOTIENT)
register(56, DIRECT, 2, Op.PRECISION)
register(57, DIRECT, 2, Op.ROUND)
register(58, DIRECT, 2, Op.TRUNCATE)
register(59, COUNT_TRUE, LIST)
register(60, COUNT_EQUAL, LIST)  # numberof
register(61, STRINGS, LIST)
register(62, DIRECT, 2, Op.LESS_EQUAL)  # atleast
register(63, SWAPPED, 2, Op.LESS_EQUAL)  # atmost
register(64, PIECEWISE, LIST)
register(65, STRINGS, 3)
register(66, DIRECT, 2, Op.EQUAL)  # exactly
register(67, SWAPPED, 2, Op.LESS)  # not atleast
register(68, DIRECT, 2, Op.LESS)  # not atmost
register(69, DIRECT, 2, Op.NOT_EQUAL)  # not exactly
register(70, CHAIN, LIST, Op.AND)
register(71, CHAIN, LIST, Op.OR)
register(72, DIRECT, 3, Op.IF_ELSE)  # implies, else
register(73, EQUIVALENT, 2)
register(74, PAIRS, LIST, Op.EQUAL)  # alldiff: the number of equal pairs is 0
register(75, PAIRS, LIST, Op.NOT_EQUAL)  # not alldiff
register(76, DIRECT, 2, Op.POWER)  # with a constant exponent
register(77, SQUARE, 1)
register(78, DIRECT, 2, Op.POWER)  # with a constant base
register(79, DIRECT, 1, Op.LOGISTIC)
register(80, DIRECT, 2, Op.SIGNPOWER)


cdef class ExpressionReader:
    def __cinit__(self, Scanner scanner not None, GraphBuilder graph not None, header):
        self.scanner, self.graph, self.stack = scanner, graph, FormStack(graph)
        self.variables, self.defined_count = header.variables, header.defined
        self.waiting, self.defined, self.last_reader = Bytes(), Bytes(), Bytes()
        cdef size_t size = self.defined_count * sizeof(int32_t)
        memset(self.defined.extend(size), -1, size)
        size = self.variables * sizeof(int32_t)
        memset(self.last_reader.extend(size), 0, size)
        self.pairs_left, self.functions, self.calls = MOST_PAIRS, {}, []

    cdef int read(self) except -1:
        """Read one expression, and leave it on top of the stack."""
        cdef Bytes waiting = self.waiting
        cdef Operator* operator
        self.expressions, self.distinct = self.expressions + 1, 0
        while True:
            self.tokens += 1
            poll_at(self.tokens)
            if not read_token(self):
                continue
            # An operand is complete, and with it perhaps the operators that waited for it.
            while waiting.size:
                operator = <Operator*>(waiting.at + waiting.size) - 1
                operator.missing -= 1
                if operator.missing:
                    break
                waiting.size -= sizeof(Operator)
                if operator.opcode == CALL:
                    finish_call(self, operator.operands)
                else:
                    reduce(self, &opcodes[operator.opcode], operator.operands)
            else:
                return 0

    cdef int32_t read_variable(self) except -1:
        """The node of the variable, or defined variable, whose index comes next."""
        cdef int32_t index = self.scanner.index(<int64_t>self.variables + self.defined_count, "variable")
        if index < self.variables:
            self.distinct += (<int32_t*>self.last_reader.at)[index] != self.expressions
            (<int32_t*>self.last_reader.at)[index] = self.expressions
            return index
        cdef int32_t node = (<int32_t*>self.defined.at)[index - self.variables]
        if node < 0:
            raise ModelError(f"defined variable {index} is used before its V segment")
        return node

    cdef int define(self, int32_t index, int32_t node) except -1:
        if index < self.variables or (<int32_t*>self.defined.at)[index - self.variables] >= 0:
            raise ModelError(f"variable {index} exists already, and a V segment cannot define it")
        (<int32_t*>self.defined.at)[index - self.variables] = node
        return 0


cdef inline int read_token(ExpressionReader reader) except -1:
    """Returns whether the token was an operand."""
    cdef int letter = reader.scanner.letter()
    cdef int32_t node
    cdef double value
    if letter == c"o":
        read_operator(reader)
        return False
    if letter == c"v":
        node = reader.read_variable()
        if node >= reader.variables and reader.graph.is_constant(node):
            reader.stack.push_constant(reader.graph.value(node))
        else:
            reader.stack.push_node(node)
    elif letter == c"n" or letter == c"l" or letter == c"s":
        value = reader.scanner.constant(letter)
        if isnan(value):
            raise ModelError("a constant is NaN; look for missing or undefined data")
        reader.stack.push_constant(value)
    elif letter == c"f":
        return begin_call(reader)
    elif letter == c"h":
        read_string(reader)
    else:
        raise ModelError(f"expected an operator, a variable or a constant, found {quote_letter(letter)}")
    reader.scanner.end_line()
    return True


cdef int begin_call(ExpressionReader reader) except -1:
    """Returns whether it is complete, for want of arguments."""
    cdef int64_t index = reader.scanner.integer()
    cdef int32_t count = reader.scanner.count()
    if index not in reader.functions:
        raise ModelError(f"imported function {index} is called before its F segment")
    if count > MOST_ARGUMENTS:
        raise ModelError(f"an imported function may have {<int>MOST_ARGUMENTS} arguments, not {count}")
    reader.scanner.end_line()
    reader.calls.append((reader.functions[index], {}))
    if count:
        (<Operator*>reader.waiting.extend(sizeof(Operator)))[0] = Operator(CALL, count, count)
    else:
        finish_call(reader, 0)
    return count == 0


cdef int read_string(ExpressionReader reader) except -1:
    cdef Operator* call = <Operator*>(reader.waiting.at + reader.waiting.size)
    if not reader.waiting.size or (call - 1).opcode != CALL:
        raise ModelError("strings are supported only as the arguments of imported functions")
    call -= 1
    reader.calls[len(reader.calls) - 1][1][call.operands - call.missing] = reader.scanner.text()
    reader.stack.push_constant(0)
    return 0


cdef int finish_call(ExpressionReader reader, int32_t count) except -1:
    from pennon.runtime.libraries import CALLS, call_number

    function, strings = reader.calls.pop()
    number = call_number(function, tuple([strings.get(k) for k in range(count)]))
    nodes = [reader.stack.node(count - 1 - k) for k in range(count) if k not in strings]
    cdef Summand term
    if all([reader.graph.is_constant(node) for node in nodes]):
        reader.stack.drop(count)
        return reader.stack.push_constant(CALLS[number].value([reader.graph.value(node) for node in nodes]))
    for node in nodes:
        term = Summand(1, node)
        reader.graph.add_terms(&term, 1)
    return reader.stack.replace(count, reader.graph.add_node(Op.IMPORTED, number))


cdef inline int read_operator(ExpressionReader reader) except -1:
    cdef int64_t code = reader.scanner.opcode()
    if not 0 <= code < OPCODES or opcodes[code].rule == UNKNOWN:
        raise ModelError(f"there is no opcode {code}")
    if opcodes[code].rule == STRINGS:
        raise ModelError(f"opcode {code} works on strings, which are not supported in expressions")
    reader.scanner.end_line()
    cdef int32_t operands = opcodes[code].operands
    if operands == LIST:
        operands = reader.scanner.count()
        if not 0 < operands < 1 << 30:
            raise ModelError(f"opcode {code} cannot have {operands} operands")
        if opcodes[code].rule == PIECEWISE:
            operands *= 2  # The count is of slopes. Breakpoints lie between them, and the argument follows.
        reader.scanner.end_line()
    (<Operator*>reader.waiting.extend(sizeof(Operator)))[0] = Operator(<int32_t>code, operands, operands)
    return 0


cdef int reduce(ExpressionReader reader, const Opcode* opcode, int32_t count) except -1:
    """Replace the operands on top of the stack by the operator's value."""
    cdef FormStack stack = reader.stack
    cdef Rule rule = opcode.rule
    if rule == MULTIPLY:
        stack.multiply()
    elif rule == ADD:
        stack.add(count)
    elif rule == MINUS:
        stack.scale(-1)
    elif rule == DIVIDE:
        stack.divide()
    elif rule == SUBTRACT or rule == POSITIVE_PART:
        stack.scale(-1)
        stack.add(2)
        if rule == POSITIVE_PART:
            stack.replace(1, reader.graph.apply(Op.MAX, stack.node(0), reader.graph.constant(0)))
    elif rule == SQUARE:
        stack.push_constant(2)
        stack.replace(2, direct(stack, Op.POWER, 2))
    elif rule == DIRECT:
        stack.replace(count, direct(stack, opcode.op, count))
    else:
        stack.replace(count, lower(reader, opcode, count))
    return 0


cdef inline int32_t direct(FormStack stack, Op op, int32_t count) except -1:
    cdef int32_t[3] nodes = [-1, -1, -1]
    cdef int32_t i
    for i in range(count):
        nodes[i] = stack.node(count - 1 - i)
    return stack.graph.apply(op, nodes[0], nodes[1], nodes[2])


cdef int32_t lower(ExpressionReader reader, const Opcode* opcode, int32_t count) except -1:
    """The rarer operators, which `Op` has no word for."""
    cdef GraphBuilder graph = reader.graph
    if opcode.rule == PIECEWISE:
        return piecewise_linear(reader.stack, count)
    nodes = [reader.stack.node(depth) for depth in range(count - 1, -1, -1)]
    if opcode.rule == SWAPPED:
        return graph.apply(opcode.op, nodes[1], nodes[0])
    if opcode.rule == EQUIVALENT:
        return graph.apply(Op.EQUAL, graph.apply(Op.NOT, nodes[0]), graph.apply(Op.NOT, nodes[1]))
    if opcode.rule == COUNT_TRUE:
        return count_true(graph, Op.NOT_EQUAL, [(node, graph.constant(0)) for node in nodes])
    if opcode.rule == COUNT_EQUAL:
        return count_true(graph, Op.EQUAL, [(nodes[0], node) for node in nodes[1:]])
    if opcode.rule == PAIRS:
        reader.pairs_left -= <int64_t>count * (count - 1) // 2
        if reader.pairs_left < 0:
            raise ModelError(f"alldiff expressions compare more than {<int>MOST_PAIRS:,} pairs of values")
        equal = count_true(graph, Op.EQUAL, [(a, b) for i, a in enumerate(nodes) for b in nodes[:i]])
        return graph.apply(opcode.op, equal, graph.constant(0))
    chain = nodes[0]
    for node in nodes[1:]:
        chain = graph.apply(opcode.op, chain, node)
    return chain


cdef int32_t count_true(GraphBuilder graph, Op comparison, list pairs) except -1:
    cdef Bytes terms = Bytes()
    cdef Summand term
    for a, b in pairs:
        term = Summand(1, graph.apply(comparison, a, b))
        (<Summand*>terms.extend(sizeof(Summand)))[0] = term
    return graph.sum(0, <Summand*>terms.at, len(pairs))


cdef int32_t piecewise_linear(FormStack stack, int32_t count) except -1:
    """The line through the origin, plus a hinge at each breakpoint that opens away from the origin."""
    cdef GraphBuilder graph = stack.graph
    cdef int32_t depth
    for depth in range(1, count):
        if length_at(stack, depth) or not isfinite(form_at(stack, depth).constant):
            raise ModelError("the slopes and breakpoints of a piecewise-linear term must be finite constants")
    cdef Summand x = Summand(1, stack.node(0)), term
    cdef Bytes terms = Bytes()
    cdef double left, breakpoint, right, slope_at_origin = form_at(stack, count - 1).constant
    for depth in range(count - 2, 0, -2):
        left, breakpoint = form_at(stack, depth + 1).constant, form_at(stack, depth).constant
        right = form_at(stack, depth - 1).constant
        if breakpoint < 0:
            slope_at_origin = right
            term = Summand(
                left - right, graph.apply(Op.MIN, graph.sum(-breakpoint, &x, 1), graph.constant(0))
            )
        else:
            term = Summand(
                right - left, graph.apply(Op.MAX, graph.sum(-breakpoint, &x, 1), graph.constant(0))
            )
        (<Summand*>terms.extend(sizeof(Summand)))[0] = term
    (<Summand*>terms.extend(sizeof(Summand)))[0] = Summand(slope_at_origin, x.node)
    return graph.sum(0, <Summand*>terms.at, count // 2)
