# Only other Cython modules use this one: see multifrontal.pxd.

from typing import final

@final
class Eliminator: ...
