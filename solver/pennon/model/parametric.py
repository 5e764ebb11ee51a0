"""What the derivatives by parameters need beside the model itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pennon.linalg.arrays import Indices, Vector
from pennon.model.names import Names
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:
    from pennon.model.model import Model

MOST_NUMBERS = 10_000_000  # In a result's derivatives, or in its covariance: 200 MB as JSON.


@frozen
class Parametric:
    """The same model, in which some parameters are fixed variables after its own.

    Each bound that depends on them is a further row, without bounds. `lower_rows` and `upper_rows` give that
    row, or -1, for each of the user's variables and then each of the user's rows.
    """

    model: "Model"
    names: Names
    values: Vector
    lower_rows: Indices
    upper_rows: Indices
    # With this, each function that the parameters do not reach is 0 in `model`. It builds one with all.
    whole: "Callable[[], Model] | None" = None
