"""Small models with matrix inequalities: an SDPA file, and two specs."""

import numpy as np

# Minimise x₁ + 4x₂ with [[x₁, 1], [1, x₂]] ⪰ 0 and diag(1 - x₁, x₂) ⪰ 0: x = (1, 1).
HEADER = "2\n2\n2 -2\n1 4\n"
ENTRIES = "0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n0 2 1 1 -1\n1 2 1 1 -1\n2 2 2 2 1\n"
PLAIN = HEADER + ENTRIES

A = np.array([[0.0, 1], [-2, -3]])
LYAPUNOV = {
    "variables": {"P": {"shape": [2, 2], "symmetric": True}},
    "parameters": {"A": A.tolist()},
    "minimize": "trace(P)",
    "constraints": {"decay": "A.T @ P + P @ A << -eye(2)", "positive": "P >> 0"},
}
# Goh, Safonov and Papavassilopoulos's example, which has three local minima.
BMI = {
    "variables": {
        "x": {"lower": -0.5, "upper": 2, "start": 1},
        "y": {"lower": -3, "upper": 7, "start": 1.5},
        "t": {},
    },
    "parameters": {
        "F0": [[-10, -0.5, -2], [-0.5, 4.5, 0], [-2, 0, 0]],
        "Fx": [[9, 0.5, 0], [0.5, 0, -3], [0, -3, -1]],
        "Fy": [[-1.8, -0.1, -0.4], [-0.1, 1.2, -1], [-0.4, -1, 0]],
        "Fxy": [[0, 0, 2], [0, -5.5, 3], [2, 3, 0]],
    },
    "minimize": "t",
    "constraints": {"eigenvalue": "F0 + x*Fx + y*Fy + x*y*Fxy << t * eye(3)"},
}
