from typing import Self, final

from pennon.linalg.arrays import Vector

@final
class Numbers:
    line: int
    def __new__(cls, data: bytes) -> Self: ...
    def header(self, count: int, what: str, whole: bool) -> Vector: ...
    def entries(self) -> Vector: ...
