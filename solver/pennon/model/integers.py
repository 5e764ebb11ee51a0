"""The variables that must take whole values."""

from collections.abc import Iterable

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.model.names import Names
from pennon.runtime.frozen import frozen


@frozen
class Integers:
    variables: Indices  # Ascending, and at least one.
    priorities: Vector | None = None  # One for each. A higher one is branched on first.
    by_default: bool = False  # They are enforced unasked. A file's are not.

    @classmethod
    def of(
        cls, variables: Iterable[int], priorities: Vector | None = None, *, by_default: bool = False
    ) -> "Integers | None":
        """None without any. `priorities` has one for every variable of the model."""
        if not (listed := sorted(variables)):
            return None
        own = None if priorities is None else np.nan_to_num(priorities[listed])
        return cls(np.array(listed, np.int32), own, by_default)

    def are_enforced(self, choice: str) -> bool:
        """With this value of the option `integers`."""
        return choice == "enforce" or (choice == "auto" and self.by_default)

    def warnings(self, choice: str, names: Names) -> tuple[str, ...]:
        if self.are_enforced(choice):
            return ()
        listed = names.listed(self.variables.tolist(), len(self.variables))
        return (f"integer variables are treated as continuous: {listed}; integers=enforce keeps them whole",)
