"""How far the call of a webhook has got."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Delivery(BaseModel):
    """Of a webhook. Nothing of the receiver's reply is in it."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    state: Literal["pending", "delivered", "failed"] = "pending"
    attempts: int = 0
    next_attempt_at: datetime | None = Field(default=None, description="After an attempt that has failed.")
