"""Small models whose answers are plain to see."""

from tests.support.servers import PATIENCE

NEAREST = {  # The answer is x = min(target, 2).
    "variables": {"x": {"upper": 2}},
    "parameters": {"target": 1, "weight": 1},
    "minimize": "weight * (x - target)^2",
}
TWO_WELLS = {  # Its own start leads to the worse minimum, near 1. The better is near -1.
    "variables": {"x": {"lower": -2, "upper": 2, "start": 1}},
    "minimize": "(x^2 - 1)^2 + x / 4",
}


def batch_of(server, problem, wait=PATIENCE, **fields):
    sent = {"problem": problem, **fields}
    return server.http.post("/v1/batches", json=sent, params={"wait": wait}).raise_for_status().json()
