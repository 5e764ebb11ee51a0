"""What a key has used."""

from datetime import date

from pydantic import BaseModel, Field


class Usage(BaseModel):
    owner: str = Field(description="The name of a key.")
    day: date = Field(description="In UTC.")
    jobs: int = Field(description="Those that ended on that day, or were deleted after they had begun.")
    seconds: float = Field(description="What they spent solving.")
