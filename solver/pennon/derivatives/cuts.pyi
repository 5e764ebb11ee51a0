from pennon.derivatives.sums import Sums
from pennon.linalg.arrays import Indices

def find_cuts(sums: Sums, roots: Indices) -> tuple[Indices, Indices]: ...
