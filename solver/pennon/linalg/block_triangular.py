"""The block triangular form of a square sparse matrix (Dulmage and Mendelsohn, 1958)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from pennon.linalg.arrays import Mask, Pattern

MOST_LEVELS = 300  # Each takes at least one evaluation of the whole model.


def levels(pattern: Pattern, rows: Mask) -> list[tuple[Mask, Mask]]:
    """The columns and the rows of each level, or none if these rows are singular whatever their values.

    A level's rows have entries only in its own columns and in those of lower levels. A chain of more
    than MOST_LEVELS ends in one large level.
    """
    whole = csr_array(
        (np.ones(len(pattern.columns)), pattern.columns, pattern.starts), (len(rows), pattern.width)
    )
    chosen = np.flatnonzero(rows)
    row_of_column = maximum_bipartite_matching(whole[chosen], perm_type="row")
    if (row_of_column < 0).any():
        return []
    needs = whole[chosen[row_of_column]].tocoo()
    count, blocks = connected_components(needs, connection="strong")
    later, earlier = blocks[needs.row], blocks[needs.col]
    apart = later != earlier
    later, earlier = later[apart], earlier[apart]
    depth = np.zeros(count, np.int32)
    while (
        len(later) and depth.max() < MOST_LEVELS
    ):  # A block sinks for as long as it needs one that is still sinking.
        sinking = np.bincount(later, minlength=count) > 0
        depth += sinking
        later, earlier = later[sinking[earlier]], earlier[sinking[earlier]]
    row_levels = np.full(len(rows), -1, np.int32)
    row_levels[chosen[row_of_column]] = depth[blocks]
    return [(depth[blocks] == level, row_levels == level) for level in range(depth.max() + 1)]
