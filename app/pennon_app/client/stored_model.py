"""`pennon.StoredModel`: a model that a server keeps."""

from datetime import datetime
from typing import Any


class StoredModel:
    """`store` gives one. It stands for the problem in `submit`, `sweep` and `multistart`."""

    __module__ = "pennon"

    def __init__(self, record: dict[str, Any]) -> None:
        self._record = record
        self.id: str = record["id"]
        self.name: str = record["name"]
        self.parameters: dict[str, dict[str, Any]] = record["parameters"]  # The `shape` and `value` of each.
        self.created_at = datetime.fromisoformat(record["created_at"])

    def to_dict(self) -> dict[str, Any]:
        """All that the server says of it, as the HTTP API gives it."""
        return dict(self._record)

    def __repr__(self) -> str:
        return f"<StoredModel {self.id} {self.name!r}>"
