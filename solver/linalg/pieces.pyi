from pennon.solver.linalg.tree import AssemblyTree

class Pieces:
    count: int
    def __init__(self, tree: AssemblyTree) -> None: ...
