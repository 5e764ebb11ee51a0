"""Why the job service refuses, or cannot run. Each message is a sentence that says what to change."""

from collections.abc import Iterator
from contextlib import contextmanager


class StoreError(Exception):
    """This Redis cannot be used, and trying again will not help."""


class Refusal(Exception):
    """The root of all that a caller may be told."""

    field: str | None = None  # Of the request, if the fault lies in one.


@contextmanager
def about(field: str) -> Iterator[None]:
    """What is not found within is what that field names."""
    try:
        yield
    except (NoSuchJob, NoSuchModel, OtherKind) as refusal:
        refusal.field = field
        raise


class NoSuchJob(Refusal):
    def __init__(self, job: str | int) -> None:
        super().__init__(
            f"There is no job {job}. It may have been deleted, or be past the time that jobs are kept."
        )


class NoSuchBatch(Refusal):
    def __init__(self, batch: str) -> None:
        super().__init__(
            f"There is no batch {batch}. It may have been deleted, or be past the time that jobs are kept."
        )


class NoSuchModel(Refusal):
    def __init__(self, model: str) -> None:
        super().__init__(f"There is no stored model {model}. It may have been deleted.")


class LostObject(Refusal):
    def __init__(self, whose: str) -> None:
        super().__init__(
            f"A file of {whose} is missing from the object store. Whoever runs the server may have a backup."
        )


class OverQuota(Refusal):
    """The caller must delete something first. Waiting will not help."""


class OtherKind(Refusal):
    """A batch's id where a job's belongs, or the reverse. They look alike."""


class NotDone(Refusal):
    """The job has no result yet."""


class BadSubmission(Refusal):
    """A model, option or other field that cannot be right. `field` and `column` say where."""

    def __init__(self, message: str, field: str | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.column = column


class TooLarge(Refusal):
    """An upload above a limit, packed or unpacked."""


class TooMany(Refusal):
    """The caller has too many queued jobs, requests or open streams."""

    def __init__(self, message: str, retry_after: float = 2.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Unavailable(Refusal):
    """Redis is away or full. Nothing that was accepted is lost."""
