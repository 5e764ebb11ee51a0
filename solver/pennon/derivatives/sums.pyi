from pennon.model.graph import Graph

class Sums:
    def __init__(self, graph: Graph, n: int) -> None: ...
