"""A Newton system whose Hessian has a term of low rank, which is never multiplied out."""

import numpy as np

from pennon.linalg.arrays import Mask, Pattern, Vector, full_pattern, stacked
from pennon.linalg.kkt import ACCURATE, KKTSystem


class LowRankSystem:
    """A KKTSystem for H − UᵀU + VᵀV, with `rank` rows in each of U and V. It factorises

    [ H   Uᵀ  Jᵀ  Vᵀ ]
    [ U   I          ]      whose inertia is right exactly when that of the system is.
    [ J      −D      ]
    [ V          −I  ]
    """

    def __init__(
        self, hessian: Pattern, jacobian: Pattern, equalities: Mask, rank: int, *, dense: bool
    ) -> None:
        n, self._m, self._rank, self._own = hessian.width, jacobian.height, rank, len(hessian.columns)
        self._n, border = n, full_pattern(rank, n)
        self._system = KKTSystem(
            stacked([hessian, border], n + rank),
            stacked([jacobian, border], n + rank),
            np.append(equalities, np.zeros(rank, np.bool_)),
            dense=dense,
        )

    def factorise(self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector) -> bool:
        """`hessian` has the entries of H, and then U and V by rows, unless they are 0."""
        first_of_v, ones = self._own + self._rank * self._n, np.ones(self._rank)
        if len(hessian) == self._own:
            hessian = np.append(hessian, np.zeros(2 * self._rank * self._n))
        jacobian = np.append(jacobian, hessian[first_of_v:])
        return self._system.factorise(
            hessian[:first_of_v], jacobian, np.append(primal, ones), np.append(dual, ones)
        )

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector:
        n, zeros = self._n, np.zeros(self._rank)
        whole = self._system.solve(np.concatenate((rhs[:n], zeros, rhs[n:], zeros)), accuracy)
        return np.append(whole[:n], whole[n + self._rank : n + self._rank + self._m])
