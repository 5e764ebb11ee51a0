"""The grammar of expressions, by recursive descent. Sums and products are loops, so only nesting recurses.

pair     = "complements" "(" chain "," chain ")"
chain    = sum {("<=" | ">=" | "==" | "=" | "<<" | ">>") sum}
sum      = product {("+" | "-") product}
product  = factor {("*" | "/" | "@") factor}
factor   = {"+" | "-"} atom {"[" items "]" | ".T"} [("^" | "**") factor]
atom     = number | name | name "(" arguments ")" | "(" sum ")" | "[" sums "]"
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from math import inf
from typing import NoReturn, cast

from pennon.formats.spec import hints, limits, operators
from pennon.formats.spec.definitions import Definition
from pennon.formats.spec.errors import SpecError, quoted
from pennon.formats.spec.functions import FUNCTIONS, call
from pennon.formats.spec.indexing import Item, index
from pennon.formats.spec.joining import Ragged
from pennon.formats.spec.terms import Plan, Term, broadcast
from pennon.formats.spec.tokens import END, column, is_name, is_number, tokenize

Scope = dict[str, Term | str]  # A text says why the name cannot be used here.
Chain = tuple[list[Term], list[str]]

PAIR = "complements"
_WHOLE_PAIR = f"{PAIR}(…) is a whole constraint, with nothing before or after it"
RELATIONS = ("<=", ">=", "==", "=", "<<", ">>")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OPERAND = "a number, a name or ("
_PRODUCTS = {"*": operators.multiply, "/": operators.divide, "@": operators.matmul}

_HINTS = {
    **dict.fromkeys(("<", "=<"), "write <="),
    **dict.fromkeys((">", "=>"), "write >="),
    **dict.fromkeys(RELATIONS, "a relation stands only at the top of a constraint"),
    "!=": "a constraint is <=, >= or ==",
    ",": "decimals take a point, and each constraint has a text of its own",
    ";": "each constraint has a text of its own",
    "'": "the transpose is .T",
    "%": "write mod(a, b)",
    "|": "write abs(x)",
    "{": "group with ( and )",
    "for": "there are no loops; work on whole arrays, as in sum(c * x)",
    "if": "write where(a < b, x, y)",
    "and": "each constraint has a text of its own",
}


class Parser:
    """Reads one text into a plan. When it raises, `plan.place` is the token at fault."""

    def __init__(self, text: str, scope: Scope, plan: Plan, functions: Mapping[str, Definition]) -> None:
        self.tokens, self.plan, self.functions = tokenize(text), plan, functions
        self.globals = scope
        self.scope: Mapping[str, Term | str] = scope
        self.callable = len(functions)  # In a function's text, only those before it are.
        self.at = 0
        self.depth = 0

    def expression(self) -> Term:
        term = self._sum()
        self._expect(END)
        return term

    def relation(self) -> Chain:
        """The sides of a constraint, and the signs between them."""
        sides, signs = self._chain()
        self._expect(END)
        if not signs:
            raise SpecError("a constraint needs a relation: <=, >= or ==")
        return sides, signs

    def pair(self) -> tuple[Chain, Chain] | None:
        """The arguments of `complements`, if that is what the text is."""
        if self.tokens[:2] != [PAIR, "("] or self._definition(PAIR):
            return None
        self.at = 2
        chains = [self._chain() for _ in self._listed(")")]
        if self.tokens[self.at] != END:
            self._fail(_WHOLE_PAIR, self.at)
        if len(chains) != 2:
            self._fail(f"{PAIR} takes two arguments, as in {PAIR}(a >= 0, b >= 0)", 0)
        self.plan.place = 0
        return chains[0], chains[1]

    def _chain(self) -> Chain:
        sides, signs = [self._sum()], []
        shape, place = sides[0].shape, self.at
        while (sign := self.tokens[self.at]) in RELATIONS:
            place = self.at
            self.at += 1
            signs.append("==" if sign == "=" else sign)
            sides.append(self._sum())
            self.plan.place = place
            shape = broadcast((shape, sides[-1].shape))
        self.plan.place = place
        return sides, signs

    def _sum(self) -> Term:
        first = self._product()
        if self.tokens[self.at] not in ("+", "-"):
            return first
        terms, weights, shape, start = [first], [1.0], first.shape, self.at
        while (sign := self.tokens[self.at]) in ("+", "-"):
            place = self.at
            self.at += 1
            terms.append(term := self._product())
            weights.append(1.0 if sign == "+" else -1.0)
            if term.shape:
                self.plan.place = place
                shape = broadcast((shape, term.shape))
        self.plan.place = start
        if weights == [1, -1] and isinstance(first.value, float) and first.value == 1:
            return operators.complement(self.plan, terms[1])
        return operators.add(self.plan, terms, weights, shape)

    def _product(self) -> Term:
        term = self._factor()
        while operator := _PRODUCTS.get(self.tokens[self.at]):
            place = self.at
            self.at += 1
            factor = self._factor()
            self.plan.place = place
            term = operator(self.plan, term, factor)
        return term

    def _factor(self) -> Term:
        self._descend()
        start, negative = self.at, False
        while (sign := self.tokens[self.at]) in ("+", "-"):
            negative ^= sign == "-"
            self.at += 1
        term = self._atom()
        is_mask = term.is_mask
        while (token := self.tokens[self.at]) in ("[", ".", "^", "**"):
            place = self.at
            self.at += 1
            if token == "[":
                items = [self._item() for _ in self._listed("]")]
                self.plan.place = place
                term = index(self.plan, term, items or self._fail("the index is empty", place))
            elif token == ".":
                if not self._take("T"):
                    self._fail("only .T may follow a dot; write sum(x) for x.sum(), and x^2 for x.^2", place)
                self.plan.place = place
                term = operators.transpose(self.plan, term)
            else:
                exponent = self._factor()
                self.plan.place = place
                term, is_mask = operators.power(self.plan, term, exponent), False
            if is_mask:
                term.is_mask = True
        self.depth -= 1
        self.plan.place = start
        return operators.negate(self.plan, term) if negative else term

    def _atom(self) -> Term:
        place = self.at
        token = self.tokens[place]
        if token == END:
            self._unexpected(_OPERAND)
        self.at += 1
        if isinstance(term := self.scope.get(token), Term) and self.tokens[self.at] != "(":
            return term
        if is_number(token):
            number = float(token)
            return Term((), True, number) if number < inf else self._fail("this number is too large", place)
        if token == "(":
            term = self._sum()
            if self.tokens[self.at] == ",":
                self._fail("write a list in square brackets, as in [2, 3]; decimals take a point", self.at)
            self._expect(")")
            return term
        if token == "[":
            items = [self._sum() for _ in self._listed("]")]
            self.plan.place = place
            return operators.stack(self.plan, items)
        if self._is_function(token) and self._take("("):
            return self._call(token, place)
        self.at = place
        return self._unknown(token)

    def _definition(self, name: str) -> Definition | None:
        definition = self.functions.get(name)
        return definition if definition and definition.number < self.callable else None

    def _is_function(self, name: str) -> bool:
        return name in FUNCTIONS or self._definition(name) is not None

    def _call(self, name: str, place: int) -> Term:
        definition = self._definition(name)
        arguments: list[Term | Ragged] = []
        keywords: dict[str, Term] = {}
        for _ in self._listed(")"):
            if is_name(keyword := self.tokens[self.at]) and self.tokens[self.at + 1] == "=":
                if keyword in keywords or len(keyword) > limits.NAME_LENGTH:
                    self._fail(f"{quoted(keyword)} cannot be given here", self.at)
                self.at += 2
                keywords[keyword] = self._sum()
            elif keywords:
                self._fail("named arguments go last", self.at)
            elif arguments or definition:
                arguments.append(self._sum())
            elif name in ("block", "concatenate"):
                arguments.append(self._ragged(levels=2 if name == "block" else 1))
            else:
                arguments.append(self._condition() if name == "where" else self._sum())
        self.plan.place = place
        if definition:
            return self._inline(definition, definition.bound(cast(list[Term], arguments), keywords), place)
        return call(self.plan, name, arguments, keywords)

    def _inline(self, definition: Definition, arguments: Mapping[str, Term], place: int) -> Term:
        self.plan.read(definition.text)
        parser, first = Parser(definition.text, self.globals, self.plan, self.functions), len(self.plan.steps)
        parser.scope = ChainMap({**arguments}, self.globals)
        parser.callable, parser.depth = definition.number, self.depth
        try:
            term = parser.expression()
        except SpecError as error:
            at = f"in {definition.name}, column {column(definition.text, self.plan.place)}"
            self._fail(f"{at}: {error.reason}", place)
        self.plan.blame(first, place)
        return term

    def _ragged(self, levels: int) -> Term | Ragged:
        if levels and self._take("["):
            self._descend()
            items = [self._ragged(levels - 1) for _ in self._listed("]")]
            self.depth -= 1
            return items
        return self._sum()

    def _condition(self) -> Term:
        left, place = self._sum(), self.at
        if self.tokens[place] not in _COMPARISONS:
            return left
        self.at += 1
        right = self._sum()
        self.plan.place = place
        return operators.compare(self.plan, left, self.tokens[place], right)

    def _item(self) -> Item:
        if self._take("..."):
            return ...
        if self._take("None"):
            return None
        start = self.at
        parts = [None if self.tokens[self.at] == ":" else self._sum()]
        while len(parts) < 3 and self._take(":"):
            parts.append(None if self.tokens[self.at] in (":", ",", "]") else self._sum())
        if len(parts) == 1:
            return parts[0]
        self.plan.place = start
        numbers = [None if part is None else part.whole("each part of a slice") for part in parts]
        if numbers[2:] == [0]:
            raise SpecError("a slice's step cannot be 0")
        return slice(*numbers)

    def _listed(self, closing: str) -> Iterator[None]:
        """Stops before each item of a list that commas divide, and takes the closing bracket."""
        while not self._take(closing):
            yield
            if not self._take(",") and self.tokens[self.at] != closing:
                self._unexpected(f", or {closing}")

    def _descend(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING + 1:
            self._fail(f'nested more than {limits.NESTING} deep; name parts under "expressions"', self.at)

    def _take(self, token: str) -> bool:
        found = self.tokens[self.at] == token
        self.at += found
        return found

    def _expect(self, token: str) -> None:
        if not self._take(token):
            self._unexpected(token or "an operator")

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self.tokens[self.at]
        if token == END:
            self._fail(f"the text ends where {wanted} should follow", self.at)
        hint = _HINTS.get(token)
        if token in (")", "]") and wanted == "an operator":
            hint = "no bracket is open"
        elif token in ("'", '"') and wanted == _OPERAND:
            is_frobenius = self.tokens[self.at + 1] == "fro"
            hint = "norm(X) is the Frobenius norm" if is_frobenius else "nothing is written in quotes"
        elif not hint and (token == "(" or is_name(token) or is_number(token)):
            hint = "multiplication needs *"
        self._fail(f"expected {wanted}, not {quoted(token)}" + (f"; {hint}" if hint else ""), self.at)

    def _unknown(self, token: str) -> NoReturn:
        """Explain a token that cannot start an atom."""
        if "²" in token or "³" in token:
            self._fail("write a power with ^, as in x^2", self.at)
        if not is_name(token):
            self._unexpected(_OPERAND)
        name, following = quoted(token), self.tokens[self.at + 1]
        if following == "(" and token in self.scope:
            reason = f"{name} is not a function; index with [ ], and multiply with *"
        elif following == "(" and token == PAIR:
            reason = _WHOLE_PAIR
        elif following == "(":
            known = [*FUNCTIONS, PAIR, *filter(self._definition, self.functions)]
            reason = f"unknown function {name}{hints.for_function(token, known)}"
        elif token in self.scope:
            reason = f"{name} {self.scope[token]}"
        elif token in ("np", "numpy", "math") and following == ".":
            reason = f"leave out '{token}.'"
        elif "for" in self.tokens and "for" not in self.scope:
            reason = f"unknown name {name}; {_HINTS['for']}"
        elif self._is_function(token):
            reason = f"{name} is a function; write {token}(…)"
        else:
            reason = f"unknown name {name}{hints.for_name(token, self.scope)}"
        self._fail(reason, self.at)

    def _fail(self, reason: str, place: int) -> NoReturn:
        self.plan.place = place
        raise SpecError(reason)
