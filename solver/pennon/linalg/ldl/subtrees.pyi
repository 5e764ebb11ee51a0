from pennon.linalg.ldl.tree import AssemblyTree

class Pieces:
    count: int
    def __init__(self, tree: AssemblyTree) -> None: ...
