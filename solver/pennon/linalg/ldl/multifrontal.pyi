# Only other Cython modules use this one: see multifrontal.pxd.

from typing import final

from pennon.linalg.ldl.subtrees import TaskPartition
from pennon.linalg.ldl.tree import AssemblyTree
from pennon.linalg.matrix import ScaledMatrix

@final
class Eliminator:
    def __init__(
        self, matrix: ScaledMatrix, tree: AssemblyTree, tasks: TaskPartition, lanes: int
    ) -> None: ...
