"""Pieces shared by the model families."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

Expr = Any
"""A Pyomo expression, a variable or a plain number."""

Model = pyo.ConcreteModel


@dataclass(frozen=True)
class Problem:
    """A family and its default size. The variable count grows like size ** dimension."""

    build: Callable[[int], Model]
    size: int
    dimension: int = 1

    def scaled(self, scale: float) -> Model:
        """The family's member with about `scale` times as many variables as the default."""
        return self.build(max(4, round(self.size * scale ** (1 / self.dimension))))


class Draws:
    """Random numbers built on Random.random() alone, whose stream Python keeps stable."""

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return low + (high - low) * self._next()

    def normal(self) -> float:
        radius = math.sqrt(-2 * math.log(1 - self._next()))
        return radius * math.cos(2 * math.pi * self._next())

    def distinct(self, count: int, low: int, high: int) -> list[int]:
        """`count` different integers of range(low, high), or all of them if there are fewer."""
        chosen: set[int] = set()
        while len(chosen) < min(count, high - low):
            chosen.add(low + int((high - low) * self._next()))
        return sorted(chosen)


def new_model() -> Model:
    """An empty model with one constraint list, `rows`."""
    m = Model()
    m.rows = pyo.ConstraintList()
    return m


def minimize(m: Model, objective: Expr) -> Model:
    m.objective = pyo.Objective(expr=objective)
    return m


def maximize(m: Model, objective: Expr) -> Model:
    m.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    return m


def total(terms: Iterable[Expr]) -> Expr:
    return pyo.quicksum(terms)


def trapezoid(m: Model, state: pyo.Var, rate: Callable[[int], Expr], step: Expr) -> None:
    """Impose state' = rate between the nodes 0, 1, ... of `state` by the trapezoidal rule."""
    rates = [rate(k) for k in range(len(state))]
    for k in range(len(state) - 1):
        m.rows.add(state[k + 1] == state[k] + 0.5 * step * (rates[k] + rates[k + 1]))
