"""A stored model's record, and what a spec declares."""

import json
from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

LARGEST_SHOWN = 20  # Elements of a parameter.


class Parameter(BaseModel):
    shape: list[int]
    value: Any = Field(
        description=f"The spec's; null if it is sparse, infinite or has over {LARGEST_SHOWN} elements."
    )


class Declared(BaseModel):
    """The names in a spec."""

    parameters: dict[str, Parameter]
    variables: list[str]
    expressions: list[str]


class StoredModel(BaseModel):
    """A model that is sent once, and solved by its id."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    id: str
    name: str
    owner: str = Field(description="The name of the key that stored it.")
    filename: str
    size: int = Field(description="The bytes of its files, as they were sent.")
    parameters: dict[str, Parameter] = Field(description="Those of a spec. Other models have none.")
    created_at: datetime

    number: int = Field(exclude=True)
    source: str = Field(exclude=True)  # As a job's.
    declared: Declared | None = Field(exclude=True)  # None if it is no spec.

    @classmethod
    def from_stored_json(cls, text: bytes) -> Self:
        stored = json.loads(text)
        declared = json.loads(stored["declared"])
        parameters = declared["parameters"] if declared else {}
        return cls.model_validate(stored | {"declared": declared, "parameters": parameters})
