"""What to say when a large upload or answer finds no room in the temporary folder, where those wait."""

import errno
import logging
import tempfile

from pennon_worker.errors import Unavailable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

logger = logging.getLogger(__name__)


def no_room(error: OSError) -> Unavailable:
    """The refusal for an error in writing a temporary file. An error of any other kind is raised again."""
    if error.errno not in _NO_ROOM and "temporary directory" not in str(error):  # tempfile found none.
        raise error
    advice = "Free some space there, or start the server with another TMPDIR."
    logger.error("Cannot write in %s: %s. %s", tempfile.tempdir or "TMPDIR", error.strerror, advice)
    return Unavailable(f"The server's temporary folder is full, or cannot be written. {advice}")
