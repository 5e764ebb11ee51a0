"""The grammar of expressions, by recursive descent. Sums and products are loops, so only nesting recurses.

relation = sum {("<=" | ">=" | "==" | "=" | "<<" | ">>") sum}
sum      = product {("+" | "-") product}
product  = factor {("*" | "/" | "@") factor}
factor   = {"+" | "-"} atom {"[" items "]" | ".T"} [("^" | "**") factor]
atom     = number | name | name "(" arguments ")" | "(" sum ")" | "[" sums "]"
"""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NoReturn

from pennon.formats.spec import limits, operators
from pennon.formats.spec.errors import SpecError, quoted, suggestion
from pennon.formats.spec.functions import FUNCTIONS, call
from pennon.formats.spec.indexing import Item, index
from pennon.formats.spec.joining import Ragged
from pennon.formats.spec.terms import Plan, Term, broadcast
from pennon.formats.spec.tokens import END, is_name, is_number, tokenize

Scope = Mapping[str, Term | str]  # A text says why the name cannot be used here.

RELATIONS = ("<=", ">=", "==", "=", "<<", ">>")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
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

    def __init__(self, text: str, scope: Scope, plan: Plan) -> None:
        self.tokens, self.scope, self.plan = tokenize(text), scope, plan
        self.at = 0
        self.depth = 0

    def expression(self) -> Term:
        term = self._sum()
        self._expect(END)
        return term

    def relation(self) -> tuple[list[Term], list[str]]:
        """The sides of a constraint, and the signs between them."""
        sides, signs = [self._sum()], []
        shape, place = sides[0].shape, self.at
        while (sign := self.tokens[self.at]) in RELATIONS:
            place = self.at
            self.at += 1
            signs.append("==" if sign == "=" else sign)
            sides.append(self._sum())
            self.plan.place = place
            shape = broadcast((shape, sides[-1].shape))
        self._expect(END)
        self.plan.place = place
        if not signs:
            raise SpecError("a constraint needs a relation: <=, >= or ==")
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
                term = operators.power(self.plan, term, exponent)
        self.depth -= 1
        self.plan.place = start
        return operators.negate(self.plan, term) if negative else term

    def _atom(self) -> Term:
        place = self.at
        token = self.tokens[place]
        if token == END:
            self._unexpected("a number, a name or (")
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
        if token in FUNCTIONS and self._take("("):
            return self._call(token, place)
        self.at = place
        return self._unknown(token)

    def _call(self, name: str, place: int) -> Term:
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
            elif not arguments and name in ("block", "concatenate"):
                arguments.append(self._ragged(levels=2 if name == "block" else 1))
            else:
                arguments.append(self._condition() if name == "where" and not arguments else self._sum())
        self.plan.place = place
        return call(self.plan, name, arguments, keywords)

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
        elif not hint and (token == "(" or is_name(token) or is_number(token)):
            hint = "multiplication needs *"
        self._fail(f"expected {wanted}, not {quoted(token)}" + (f"; {hint}" if hint else ""), self.at)

    def _unknown(self, token: str) -> NoReturn:
        """Explain a token that cannot start an atom."""
        if "²" in token or "³" in token:
            self._fail("write a power with ^, as in x^2", self.at)
        if not is_name(token):
            self._unexpected("a number, a name or (")
        name, following = quoted(token), self.tokens[self.at + 1]
        if following == "(" and token in self.scope:
            reason = f"{name} is not a function; index with [ ], and multiply with *"
        elif following == "(":
            hint = "; did you mean 'log'?" if token == "ln" else suggestion(token, FUNCTIONS)
            reason = f"unknown function {name}{hint}"
        elif token in self.scope:
            reason = f"{name} {self.scope[token]}"
        elif token in ("np", "numpy", "math") and following == ".":
            reason = f"leave out '{token}.'"
        elif "for" in self.tokens and "for" not in self.scope:
            reason = f"unknown name {name}; {_HINTS['for']}"
        else:
            hint = suggestion(token, self.scope) or '; declare it under "variables" or "parameters"'
            reason = (
                f"{name} is a function; write {token}(…)"
                if token in FUNCTIONS
                else f"unknown name {name}{hint}"
            )
        self._fail(reason, self.at)

    def _fail(self, reason: str, place: int) -> NoReturn:
        self.plan.place = place
        raise SpecError(reason)
