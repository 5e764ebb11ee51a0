# Only other Cython modules use this one: see builder.pxd.

from typing_extensions import disjoint_base

@disjoint_base
class GraphBuilder: ...
