from typing import final

import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.sums import Sums

@final
class Clusters:
    def __init__(self, sums: Sums, uses: NDArray[np.uint8]) -> None: ...
