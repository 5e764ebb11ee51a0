"""Text for a terminal whose encoding may lack a model's names."""

from typing import TextIO


def write_escaped(stream: TextIO | None, text: str) -> None:
    """Writes at once, with an escape for each character that the stream cannot encode."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()
