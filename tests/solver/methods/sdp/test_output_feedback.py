import json
from pathlib import Path

import numpy as np
import pytest

import pennon

EXAMPLE = Path(__file__).parents[4] / "examples" / "output_feedback.json"


def growth(matrix):
    return np.linalg.eigvals(matrix).real.max()


def unstable_system(seed):
    """A stable matrix with a random gain taken out again, of 4 to 12 states for the seeds below 20."""
    random, states = np.random.default_rng(seed), 4 + seed * 17 // 40
    inputs, outputs = random.integers(1, max(2, states // 3) + 1, size=2)
    while True:
        stable = random.normal(size=(states, states))
        stable -= (growth(stable) + random.uniform(0.1, 0.5)) * np.eye(states)
        B, C = random.normal(size=(states, inputs)), random.normal(size=(outputs, states))
        A = stable - B @ random.normal(size=(inputs, outputs)) @ C
        if growth(A) > 0.05:
            return A, B, C


@pytest.mark.slow
def test_the_example_stabilises_random_systems():
    spec, stabilised = json.loads(EXAMPLE.read_text()), 0
    for seed in range(20):
        A, B, C = unstable_system(seed)
        spec["parameters"] = {"A": A, "B": B, "C": C}
        spec["variables"]["P"] |= {"shape": list(A.shape), "start": np.eye(len(A))}
        spec["variables"]["K"]["shape"] = [B.shape[1], len(C)]
        spec["constraints"]["floor"] = f"P >> eye({len(A)})"
        stabilised += growth(A + B @ pennon.solve(spec).variables["K"] @ C) < 0
    print(f"{stabilised} of 20 are stabilised")
    assert stabilised >= 18
