from typing import final

from pennon.linalg.arrays import Indices, Vector

@final
class Tape: ...

@final
class Program:
    def __init__(self, tape: Tape, outputs: Indices) -> None: ...
    def run(self, numbers: Vector, sources: Indices, out: Vector, targets: Indices) -> None: ...
