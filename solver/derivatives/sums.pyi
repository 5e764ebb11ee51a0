from pennon.solver.graph import Graph

class Sums:
    def __init__(self, graph: Graph, n: int) -> None: ...
