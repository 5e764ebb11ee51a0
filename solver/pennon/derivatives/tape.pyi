from typing import final

from pennon.linalg.arrays import Indices

@final
class Tape: ...

@final
class Program:
    def __init__(self, tape: Tape, outputs: Indices) -> None: ...
