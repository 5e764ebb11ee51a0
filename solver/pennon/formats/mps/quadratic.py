"""The matrix Q of a quadratic section, which lists one of its triangles or both."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pennon.linalg.arrays import Indices, Vector


class Quadratic:
    def __init__(self, section: str, row: int | None) -> None:
        self.section = section
        self.row = row  # None for the objective.
        self.entries: dict[tuple[int, int], float] = {}
        self.has_repeats = False
        self._is_for_a_triangle = section in ("QUADOBJ", "QSECTION")

    @cached_property
    def _is_symmetric(self) -> bool:
        return all(self.entries.get((j, i), 0) == value for (i, j), value in self.entries.items())

    def products(self) -> tuple[Indices, Vector]:
        """The pairs of columns, and their weights. Some writers list both triangles in any section."""
        pairs = np.array(list(self.entries), np.int32).reshape(-1, 2)
        weights = np.fromiter(self.entries.values(), float) * (1.0 if self.section == "QCMATRIX" else 0.5)
        if self._is_for_a_triangle and not self._is_symmetric:
            weights[pairs[:, 0] != pairs[:, 1]] *= 2
        return pairs, weights

    def warnings(self) -> Iterator[str]:
        if self._is_for_a_triangle and any(i != j and (j, i) in self.entries for i, j in self.entries):
            outcome = (
                "is taken for all of Q" if self._is_symmetric else "those at mirrored places are added up"
            )
            yield f"{self.section} has entries in both triangles, and {outcome}"
        if not self._is_for_a_triangle and not self._is_symmetric:
            yield f"{self.section} is not symmetric, and is taken as it stands; QUADOBJ is for one triangle"
        if self.has_repeats:
            yield f"the repeated entries of {self.section} are added up"
