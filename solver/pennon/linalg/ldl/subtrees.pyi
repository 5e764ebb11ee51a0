from typing_extensions import disjoint_base

from pennon.linalg.ldl.tree import AssemblyTree

@disjoint_base
class TaskPartition:
    count: int
    def __init__(self, tree: AssemblyTree) -> None: ...
