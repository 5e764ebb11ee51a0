# Only other Cython modules use this one: see static.pxd.

from typing import final

@final
class StaticFactors:
    work: float
