"""What the client raises. The text of each is the server's own sentence, where the server answered.

ServiceError
├── Rejected      the model, an option or another field must change
├── NotAllowed    the key is missing, revoked, or not the admin's
├── NotFound      no such job or key, or it is someone else's
├── Busy          a limit or an outage of the job store outlasted the client's patience
└── Unreachable   so did the server's silence
"""


class ServiceError(Exception):
    """`status` is the HTTP status, or None if there was no answer."""

    __module__ = "pennon"

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Rejected(ServiceError):
    """Sending the same again will not help. `field` and `column` say where the fault is, if that is known."""

    __module__ = "pennon"

    field: str | None = None
    column: int | None = None


class NotAllowed(ServiceError):
    """The key is missing or revoked, or only the admin key may do this."""

    __module__ = "pennon"


class NotFound(ServiceError):
    """There is no such job or key, or it is someone else's."""

    __module__ = "pennon"


class Busy(ServiceError):
    """The server kept asking the client to come back later."""

    __module__ = "pennon"


class Unreachable(ServiceError):
    """The server did not answer. Jobs that it accepted go on, and `Client.job` finds them again."""

    __module__ = "pennon"
