"""A primal-dual point of a node, with its errors and its Newton direction.

The problem is to minimise f + ν Σe subject to c(x) − s = ±e, with bounds on v = (x, s) and e ≥ 0. The elastic
variables e give every node an interior, and make the multipliers of an infeasible one a certificate. A *pair* is
a distance d to a bound, or an e, with its multiplier z.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, log

from pennon.search.node_problem cimport NodeProblem

import numpy as np

# These are tuned, on MINLPLib.
cdef double REGULARISATION = 1e-9  # Of the rows. With a proximal term for the variables, no pivot needs a choice.
cdef double REACH = 1e3  # How far a variable without a bound is taken to go, in multiples of its size.
cdef double NEAR = 0.5  # A bound so close takes its part of a warm start's multipliers.
cdef double FIRST_SHARE = 0.1  # Of ν, the most that a first multiplier has.
cdef double FOLLOWS = 0.3  # A slack follows its row for as long as that leaves this share of its distance.


@cython.final
cdef class NodeIterate:
    def __init__(self, NodeProblem node):
        cdef int size = node.lower.shape[0] + 1
        self.node, self.owners = node, np.empty(4 * size, np.int32)
        self.signs, self.d, self.z, self.dd, self.dz, self.targets = np.empty((6, 4 * size))
        self.v, self.y, self.pull, self.residuals, self.dual, self.diagonal = np.empty((6, size))
        self.weights, self.solution, self.dv, self.trial, self.bodies, self.resets, self.spans = np.empty((7, size))

    cdef bint begin(self, const double[::1] x, const double[::1] y, double margin, double mu, double nu) except -1:
        """Inside the bounds, with each d z at mu, plus what y asks of it. False if the functions are undefined."""
        cdef NodeProblem node = self.node
        cdef double force
        cdef int k, n = node.n, side
        self.n, self.m, self.nu, self.pairs = node.n, node.m, nu, 0
        for k in range(n):
            self.v[k] = self._inside(k, x[node.variables[k]] / node.units[node.variables[k]], margin)
        if not (node.evaluate(&self.v[0]) and node.differentiate()):
            return False
        for k in range(self.m):
            self.v[n + k] = self._inside(n + k, node.c[k], margin)
            force = 0 if y is None else y[node.rows[k]] * node.objective_scale / node.row_scales[node.rows[k]]
            self.y[k] = self.dual[n + k] = min(max(force, -FIRST_SHARE * nu), FIRST_SHARE * nu)
        self._find_spans()
        self._find_pull()
        for k in range(n):
            self.dual[k] = 0 if y is None else -node.gradient[k] - self.pull[k]
        for k in range(n + self.m):
            force = 0
            if -INFINITY < node.lower[k] < node.upper[k]:
                force -= self._add_bound(k, 1, self.v[k] - node.lower[k], mu)
            if node.lower[k] < node.upper[k] < INFINITY:
                force += self._add_bound(k, -1, node.upper[k] - self.v[k], mu)
            if k >= n and node.lower[k] < node.upper[k]:
                self.y[k - n] = force
        self.bounds = self.pairs
        for k in range(self.m):
            for side in range(-1, 2, 2):
                if isfinite(node.upper[n + k] if side > 0 else node.lower[n + k]):
                    self._add_pair(n + k, side, mu / (nu - side * self.y[k]), nu - side * self.y[k])
        return True

    cdef double _inside(self, int k, double value, double margin) noexcept:
        cdef double lower = self.node.lower[k], upper = self.node.upper[k]
        margin *= 1 + 0.01 * (k % 11) * (k % 7) / 6  # Steps from a symmetric point would stay on a saddle.
        margin = min(margin, 4 * margin * (upper - lower), 0.4 * (upper - lower))
        return min(max(value, lower + margin), upper - margin)

    cdef double _add_bound(self, int k, double sign, double distance, double mu) noexcept:
        distance = max(distance, 1e-14)
        cdef double z = min(mu / distance, FIRST_SHARE * self.nu)
        if distance <= NEAR or k >= self.n:
            z += max(-sign * self.dual[k], 0)
        self._add_pair(k, sign, distance, z)
        return z

    cdef void _add_pair(self, int k, double sign, double d, double z) noexcept:
        self.owners[self.pairs], self.signs[self.pairs], self.d[self.pairs], self.z[self.pairs] = k, sign, d, z
        self.pairs += 1

    cdef void _find_spans(self) noexcept:
        """A variable's width. Without one, how far it must go to match the rest of a linear row, such as a large M."""
        cdef NodeProblem node = self.node
        cdef double size, bound
        cdef int i, k, p
        for k in range(self.n):
            self.spans[k] = 0
        for i in range(self.m):
            if not node.is_linear[i]:
                continue
            bound = node.upper[self.n + i] if node.upper[self.n + i] < INFINITY else node.lower[self.n + i]
            size = fabs(bound - node.constants[i])
            for p in range(node.starts[i], node.starts[i + 1]):
                size = max(size, fabs(node.matrix[p]))
            for p in range(node.starts[i], node.starts[i + 1]):
                if node.matrix[p]:
                    self.spans[node.columns[p]] = max(self.spans[node.columns[p]], size / fabs(node.matrix[p]))
        for k in range(self.n):
            if node.upper[k] - node.lower[k] < INFINITY:
                self.spans[k] = node.upper[k] - node.lower[k]

    cdef void _find_pull(self) noexcept:
        cdef NodeProblem node = self.node
        cdef int i, p
        for i in range(self.n):
            self.pull[i] = 0
        for i in range(self.m):
            for p in range(node.starts[i], node.starts[i + 1]):
                self.pull[node.columns[p]] += node.matrix[p] * self.y[i]

    cdef void measure(self) noexcept:
        """`tangent` is the least of the Lagrangian's tangent within the bounds, so no convex node is below it.

        `certificate` is the same without f. If it is positive, convex rows cannot hold.
        `dual_cost` is what the dual residuals would gain if each variable moved by its own size, or its span.
        """
        cdef NodeProblem node = self.node
        cdef double total = 0, rows = 0, size = 0, cost = 0, y, c, bound
        cdef int k, n = self.n
        self._find_pull()
        self.largest_y = self.violation = self.primal_error = self.dual_error = self.residual_cost = 0
        self.tangent = self.certificate = self.dual_cost = 0
        for k in range(n):
            self.dual[k] = node.gradient[k] + self.pull[k]
            self.tangent += self._fall(k, self.dual[k])
            self.certificate += self._fall(k, self.pull[k])
        for k in range(self.m):
            y, c = self.y[k], node.c[k]
            self.residuals[k] = c - self.v[n + k]
            cost += y * self.residuals[k]
            bound = max(node.lower[n + k] - c, c - node.upper[n + k])
            if bound > self.violation:
                self.violation = max(self.violation, bound / max(1, 1e-2 * fabs(c)))
            bound = node.upper[n + k] if y > 0 else node.lower[n + k]
            if isfinite(bound):
                rows, size = rows + y * (c - bound), size + fabs(y) * (1 + fabs(c))
            self.largest_y = max(self.largest_y, fabs(y))
        for k in range(self.pairs):
            total += self.d[k] * self.z[k]
            if k >= self.bounds:
                self.residuals[self.owners[k] - n] -= self.signs[k] * self.d[k]
            elif self.owners[k] < n:
                self.dual[self.owners[k]] -= self.signs[k] * self.z[k]
        for k in range(self.m):
            self.primal_error = max(self.primal_error, fabs(self.residuals[k]))
            self.residual_cost += fabs(self.y[k] * self.residuals[k])
        for k in range(n):
            self.dual_cost += fabs(self.dual[k]) * max(1, fabs(self.v[k]), self.spans[k])
            if fabs(self.dual[k]) > self.dual_error:
                c = fabs(self.dual[k]) / max(1, fabs(node.gradient[k]), 1e-3 * self.largest_y)
                self.dual_error = max(self.dual_error, c)
        self.mu, self.gap = total / max(self.pairs, 1), total + fabs(cost)
        self.tangent += node.f + rows - 1e-14 * size
        self.certificate += rows - 1e-9 * size

    cdef double _fall(self, int k, double slope) noexcept:
        """The least of slope · (x′ − x) within the bounds."""
        cdef double room = self.v[k] - self.node.lower[k] if slope > 0 else self.node.upper[k] - self.v[k]
        return -fabs(slope) * (room if room < INFINITY else max(REACH * max(1, fabs(self.v[k])), self.spans[k]))

    cdef void raise_nu(self, double factor) noexcept:
        """An e that is not in use keeps its product with z."""
        cdef double rise = (factor - 1) * self.nu
        cdef int k
        for k in range(self.bounds, self.pairs):
            if self.z[k] > 0.5 * self.nu:
                self.d[k] *= self.z[k] / (self.z[k] + rise)
            self.z[k] += rise
        self.nu += rise

    cdef int load_system(self, double proximal) except -1:
        """∇²L, and the `diagonal` that is left of the pairs and the slacks once they are eliminated."""
        cdef int k, n = self.n
        for k in range(n + self.m):
            self.diagonal[k], self.weights[k] = proximal if k < n else -REGULARISATION, 0
        for k in range(self.bounds):
            self.weights[self.owners[k]] += self.z[k] / self.d[k]
        for k in range(self.bounds, self.pairs):
            self.diagonal[self.owners[k]] -= self.d[k] / self.z[k]
        for k in range(n):
            self.diagonal[k] += self.weights[k]
        for k in range(n, n + self.m):
            if self.weights[k]:
                self.weights[k] = 1 / self.weights[k]
                self.diagonal[k] -= self.weights[k]
        return self.node.curve(&self.y[0])

    cdef void find_direction(self) noexcept:
        """Towards d z = targets. `solution` gets Δx and then Δy."""
        cdef NodeProblem node = self.node
        cdef double* step = &self.solution[0]
        cdef double* dv = &self.dv[0]
        cdef double primal = 1e-3, dual = 1e-3
        cdef int k, n = self.n, size = self.n + self.m
        for k in range(n):
            dv[k] = -node.gradient[k] - self.pull[k]
        for k in range(n, size):
            dv[k], step[k] = self.y[k - n], self.v[k] - node.c[k - n]
        for k in range(self.bounds):
            dv[self.owners[k]] += self.signs[k] * self.targets[k] / self.d[k]
        for k in range(self.bounds, self.pairs):
            step[self.owners[k]] += self.signs[k] * self.targets[k] / self.z[k]
        for k in range(size):
            step[k] = dv[k] if k < n else step[k] + dv[k] * self.weights[k]
        node.solve(step)
        for k in range(size):
            dv[k] = step[k] if k < n else (dv[k] + step[k]) * self.weights[k]
        for k in range(self.pairs):
            if k < self.bounds:
                self.dd[k] = self.signs[k] * dv[self.owners[k]]
                self.dz[k] = (self.targets[k] - self.z[k] * self.dd[k]) / self.d[k] - self.z[k]
            else:
                self.dz[k] = -self.signs[k] * step[self.owners[k]]
                self.dd[k] = (self.targets[k] - self.d[k] * self.dz[k]) / self.z[k] - self.d[k]
            if -self.dd[k] > primal * self.d[k]:
                primal = -self.dd[k] / self.d[k]
            if -self.dz[k] > dual * self.z[k]:
                dual = -self.dz[k] / self.z[k]
        self.primal_reach, self.dual_reach = 1 / primal, 1 / dual

    cdef bint tries(self, double length) except -1:
        """Evaluate the node after such a step. False where it is undefined."""
        cdef int k
        for k in range(self.n + self.m):
            self.trial[k] = min(max(self.v[k] + length * self.dv[k], self.node.lower[k]), self.node.upper[k])
        return self.node.evaluate(&self.trial[0])

    cdef double trial_residual(self, double length) noexcept:
        """Its sum. A nonlinear inequality that holds well enough has none, since its slack follows it."""
        cdef NodeProblem node = self.node
        cdef double total = 0, c, s, lower, upper
        cdef int k, n = self.n
        for k in range(self.m):
            self.bodies[k] = node.c[k]
        for k in range(self.bounds, self.pairs):
            self.bodies[self.owners[k] - n] -= self.signs[k] * (self.d[k] + length * self.dd[k])
        for k in range(self.m):
            c, s, lower, upper = self.bodies[k], self.trial[n + k], node.lower[n + k], node.upper[n + k]
            self.resets[k] = 0
            if not node.is_linear[k] and (lower == -INFINITY or c - lower > FOLLOWS * (s - lower)):
                if upper == INFINITY or upper - c > FOLLOWS * (upper - s):
                    self.resets[k], self.trial[n + k] = c - s, c
            total += fabs(c - self.trial[n + k])
        return total

    cdef double barrier_change(self, double length, double mu) noexcept:
        """Of ν Σe − mu Σ log d. One logarithm serves many pairs."""
        cdef double change = 0, ratios = 1, logs = 0
        cdef int k
        for k in range(self.pairs):
            ratios *= 1 + length * self.dd[k] / self.d[k]
            if not 1e-200 < ratios < 1e200:
                logs, ratios = logs + log(ratios), 1
            if k >= self.bounds:
                change += self.nu * length * self.dd[k]
        return change - mu * (logs + log(ratios))

    cdef void move(self, double length, double dual_length) noexcept:
        """To the last trial."""
        cdef int k, n = self.n
        for k in range(n + self.m):
            self.v[k] = self.trial[k]
        for k in range(self.m):
            self.y[k] += dual_length * self.solution[n + k]
        for k in range(self.pairs):
            self.d[k] += length * self.dd[k]
            self.z[k] += dual_length * self.dz[k]
            if k < self.bounds and self.owners[k] >= n:
                self.d[k] = max(self.d[k] + self.signs[k] * self.resets[self.owners[k] - n], 0.1 * self.d[k])
