"""Small convex problems with an optimum, a conflict or a ray, in disguise.

In terms of v, the offset from a planted point, each problem is
    minimise gᵀv + |Bv|²/2 + Σ w (exp(v) - 1 - v)   subject to   lower ≤ Av + q|v|² ≤ upper   and bounds on v.
It is convex, so that a local answer is the answer. The disguise shifts and rescales the variables, rescales,
negates, repeats and permutes the rows, and rescales and perhaps negates the objective.
"""

from dataclasses import dataclass

import numpy as np

from tests.support.planted.problems import FalseClaim, Verdict, claim_of

DECADES = 3  # Each scale lies within this many powers of ten from 1.


@dataclass
class Plain:
    g: np.ndarray
    B: np.ndarray
    w: np.ndarray
    A: np.ndarray
    q: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    least: np.ndarray  # The bounds on v.
    most: np.ndarray
    guilty: int = 0  # So many rows, from the first on, are in conflict.


def _sparse(random, m, n):
    """Rows of one to four entries, so that presolve finds some to take."""
    A = np.zeros((m, n))
    for row in A:
        places = random.choice(n, random.integers(1, min(n, 4) + 1), replace=False)
        row[places] = random.choice([-1, 1], len(places)) * random.uniform(0.3, 2, len(places))
    return A


def with_optimum(random):
    """v = 0 is a KKT point, where the objective is 0. Some active constraints have a multiplier of 0."""
    n, m = random.integers(2, 9), random.integers(1, 9)
    A, kind = _sparse(random, m, n), random.choice(["equal", "active", "weak", "idle", "range"], m)
    y = np.select(
        [kind == "equal", np.isin(kind, ["active", "range"])],
        [random.normal(size=m), random.uniform(0.1, 2, m)],
    )
    q = np.where(np.isin(kind, ["active", "idle"]) & (random.random(m) < 0.5), random.uniform(0.1, 1, m), 0)
    # Every inequality has room along this direction, or else a curved one could leave a single point.
    inward = random.normal(size=n)
    equalities = A[kind == "equal"]
    inward -= np.linalg.pinv(equalities) @ equalities @ inward
    A[A @ inward > 0] *= -1
    q[(kind == "active") & (A @ inward > -0.1)] = 0
    lower = np.select([kind == "equal", kind == "range"], [0, -random.uniform(0.5, 3, m)], -np.inf)
    upper = np.where(kind == "idle", random.uniform(0.5, 3, m), 0)
    bound = random.choice(["free", "box", "active"], n)
    room = np.where(bound == "free", np.inf, random.uniform(0.5, 5, (2, n)))
    z = np.where(bound == "active", random.uniform(0.1, 2, n) * np.where(inward > 0, 1, -1), 0)
    least, most = np.where(z > 0, 0, -room[0]), np.where(z < 0, 0, room[1])
    B = random.normal(size=(n, n)) * random.integers(2)  # Without it and w, the objective is linear.
    return Plain(
        z - A.T @ y, B, random.uniform(0.1, 1, n) * random.integers(2), A, q, lower, upper, least, most
    )


def with_conflict(random):
    """A positive combination of the first rows reads 0 ≤ -1 or worse. The others are far from binding."""
    n, guilty, innocent = random.integers(2, 9), random.integers(2, 5), random.integers(1, 5)
    A, weights = _sparse(random, guilty + innocent, n), random.uniform(0.5, 2, guilty)
    A[0] = -weights[1:] @ A[1:guilty] / weights[0]
    upper = np.concatenate((-random.uniform(0.5, 2, guilty), np.full(innocent, 1e4)))
    q = np.where(random.random(len(A)) < 0.3, random.uniform(0.1, 1, len(A)), 0) * random.integers(2)
    lower = np.where((q == 0) & (upper < 0) & (random.random(len(A)) < 0.3), upper, -np.inf)
    B, free = np.eye(n) + 0.1 * random.normal(size=(n, n)), np.full(n, np.inf)
    return Plain(random.normal(size=n), B, np.zeros(n), A, q, lower, upper, -free, free, guilty)


def with_ray(random):
    """v = 0 is feasible, and so is every point of a ray from it along which the objective falls evenly."""
    n, m = random.integers(2, 9), random.integers(1, 7)
    moves = np.arange(n) < random.integers(1, n + 1)
    ray = moves * random.choice([-1, 1], n) * random.uniform(0.5, 2, n)
    A, g = _sparse(random, m, n), random.normal(size=n)
    A[A @ ray > 0] *= -1
    level = (random.random(m) < 0.3) & (np.count_nonzero(A * ray, axis=1) != 1) & (moves.sum() > 1)
    for row in np.flatnonzero(level & (A @ ray != 0)):
        j = np.flatnonzero(A[row] * ray)[0]
        A[row, j] -= A[row] @ ray / ray[j]
    g -= (g @ ray + random.uniform(0.5, 2)) * ray / (ray @ ray)
    upper, lower = np.where(level, 0, random.uniform(0.5, 3, m)), np.where(level, 0, -np.inf)
    room = np.where(random.random((2, n)) < 0.5, np.inf, random.uniform(0.5, 5, (2, n)))
    least, most = np.where(ray < 0, -np.inf, -room[0]), np.where(ray > 0, np.inf, room[1])
    B = random.normal(size=(n, n)) * ~moves * random.integers(2)
    return Plain(g, B, np.zeros(n), A, np.zeros(m), lower, upper, least, most)


KINDS = {"optimal": with_optimum, "infeasible": with_conflict, "unbounded": with_ray}


class Disguised:
    def __init__(self, kind, random):
        self.kind, self.plain = kind, KINDS[kind](random)
        plain, (m, n) = self.plain, self.plain.A.shape
        spread = random.uniform(0, DECADES)

        def scales(count):
            return 10 ** random.uniform(-spread, spread, count)

        self.rows = random.permutation(np.append(np.arange(m), random.integers(m, size=random.integers(3))))
        self.row_scales = scales(len(self.rows)) * random.choice([-1, 1], len(self.rows))
        self.units, self.centre = scales(n), random.normal(size=n)
        self.factor = scales(1)[0] * random.choice([-1, 1])
        ends = np.sort(self.row_scales * [plain.lower[self.rows], plain.upper[self.rows]], axis=0)
        self.spec = {
            "variables": {
                "x": {
                    "shape": int(n),
                    "lower": self._listed(plain.least),
                    "upper": self._listed(plain.most),
                    "start": self._listed(random.normal(size=n) * 2),
                }
            },
            "parameters": {
                "units": self.units,
                "centre": self.centre,
                "g": plain.g,
                "B": plain.B,
                "w": plain.w,
            },
            "expressions": {"v": "x / units - centre"},
            "minimize" if self.factor > 0 else "maximize": f"{self.factor} * (g @ v"
            + " + sum((B @ v)^2) / 2" * bool(plain.B.any())
            + " + w @ (exp(v) - 1 - v)" * bool(plain.w.any())
            + ")",
            "constraints": [self._constraint(k, *ends[:, k]) for k in range(len(self.rows))],
        }

    def _listed(self, v):
        return [float(x) if np.isfinite(x) else None for x in (v + self.centre) * self.units]

    def _constraint(self, k, lower, upper):
        a, q = self.plain.A[self.rows[k]], self.plain.q[self.rows[k]]
        terms = [f"{a[j]} * v[{j}]" for j in np.flatnonzero(a)] + [f"{q} * sum(v^2)"] * bool(q)
        return f"{lower} <= {self.row_scales[k]} * ({' + '.join(terms) or '0 * v[0]'}) <= {upper}"

    def verdict(self, result):
        claim = claim_of(result)
        if claim is None:
            return Verdict.MISSED
        if fault := self._fault(claim, result):
            raise FalseClaim(fault)
        return Verdict.RIGHT

    def _fault(self, claim, result):
        if claim != self.kind:
            return f"{result.status} instead of {self.kind}"
        if claim == "infeasible":
            rows = {
                self.rows[int(found.name[1:])] for found in result.diagnosis if found.kind == "constraint"
            }
            return None if rows and max(rows) < self.plain.guilty else "names an innocent constraint, or none"
        plain, x, y = self.plain, result.variables["x"], np.array(list(result.duals.values()))
        v = x / self.units - self.centre
        c = (plain.A @ v + (plain.q[:, None] * v) @ v)[self.rows]
        jacobian = (plain.A + 2 * np.outer(plain.q, v))[self.rows] * self.row_scales[:, None] / self.units
        excess = np.maximum(plain.lower[self.rows] - c, c - plain.upper[self.rows]) * np.abs(self.row_scales)
        sizes = np.abs(jacobian) @ np.abs(x) + np.abs(self.row_scales)
        if not (excess <= 2e-6 * np.maximum(1, sizes)).all():
            return "the point is infeasible"
        if claim == "unbounded":
            return None
        if abs(result.objective) > 1e-4 * max(1, abs(self.factor)):
            return f"the objective is {result.objective:.3g} instead of 0"
        gradient = (
            self.factor
            * (plain.g + plain.B.T @ plain.B @ v + plain.w * np.expm1(v * (plain.w > 0)))
            / self.units
        )
        terms = np.abs(gradient) + np.abs(y) @ np.abs(jacobian) + abs(self.factor) / self.units
        z = gradient - y @ jacobian
        has_bound = np.isfinite(np.where(z * self.units / self.factor > 0, plain.least, plain.most))
        if (np.abs(np.where(has_bound, z, 0) - result.bound_duals["x"]) > 1e-8 * terms).any():
            return "the duals do not balance the gradient"
        duals = np.append(y * self.row_scales, z * self.units) / self.factor
        above = np.append(c - plain.lower[self.rows], v - plain.least)
        below = np.append(plain.upper[self.rows] - c, plain.most - v)
        gap = np.abs(duals) @ np.clip(np.where(duals > 0, above, below), 0, 1)
        return None if gap <= 1e-3 * max(1, 1 / abs(self.factor)) else "the duals are not complementary"
