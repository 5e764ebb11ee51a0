"""What is known of an API key, apart from its hash."""

from datetime import datetime

from pydantic import BaseModel


class KeyInfo(BaseModel):
    name: str
    created_at: datetime
