import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.clusters import Clusters
from pennon.derivatives.sums import Sums
from pennon.linalg.arrays import Indices

def find_cuts(
    sums: Sums, roots: Indices, uses: NDArray[np.uint8], clusters: Clusters
) -> tuple[Indices, Indices]: ...
