# Only other Cython modules use this one: see iterate.pxd.

from typing import final

from pennon.search.node_problem import NodeProblem

@final
class NodeIterate:
    def __init__(self, node: NodeProblem) -> None: ...
