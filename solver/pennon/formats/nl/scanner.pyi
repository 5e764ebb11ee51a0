# Only other Cython modules use this one: see scanner.pxd.

from typing_extensions import disjoint_base

@disjoint_base
class Scanner: ...
