# Only other Cython modules use this one: see buffers.pxd.

from typing import final

from typing_extensions import disjoint_base

@disjoint_base
class GrowingArray: ...

@final
class Bytes(GrowingArray): ...

@final
class Ints(GrowingArray): ...

@final
class Reals(GrowingArray): ...
