"""The typical sizes that one point suggests."""

import numpy as np
import pytest

from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.reformulations.sizing import estimate_sizes


@pytest.mark.parametrize("duration", [1, 1e-6])
def test_a_fine_mesh_does_not_shrink_its_states(duration):
    """A unit force gives the speed T and the distance T²/2, however short a time step is."""
    steps = 10_000
    spec = {
        "variables": {"x": {"shape": steps}, "v": {"shape": steps}, "f": {"shape": steps - 1, "start": 1}},
        "parameters": {"h": duration / steps},
        "minimize": "sum(f^2)",
        "constraints": {"moves": "x[1:] == x[:-1] + h * v[:-1]", "speeds": "v[1:] == v[:-1] + h * f"},
    }
    problem = compile_model(build_model(spec))
    sizes = estimate_sizes(problem, problem.evaluate(problem.start)).typical.variables
    distances, speeds = np.median(sizes[: 2 * steps].reshape(2, steps), axis=1)
    assert duration / 10 < speeds < 10 * duration
    assert duration**2 / 20 < distances < 5 * duration**2
