"""The memory that a large problem with bounds takes when `pennon.minimize` has only its gradient."""

import tracemalloc

import numpy as np
from scipy.optimize import Bounds, minimize

import pennon


def chain(x):
    """Each element is drawn to a wave, and to its neighbours."""
    off, links = x - np.sin(np.arange(len(x)) / 7), np.diff(x)
    return np.cosh(off).sum() + 5 * links @ links, np.sinh(off) - 10 * np.diff(links, prepend=0, append=0)


if __name__ == "__main__":
    print("n, status, steps, objective, L-BFGS-B's, peak MB")
    for n in (5000, 20_000):
        given = {"x0": np.ones(n), "jac": True, "bounds": Bounds(0, 2)}
        tracemalloc.start()
        ours, peak = pennon.minimize(chain, **given), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        theirs = minimize(chain, **given, method="L-BFGS-B", tol=1e-14)
        print(n, ours.status, ours.nit, f"{ours.fun:.9g} {theirs.fun:.9g} {peak / 1e6:.0f}")
