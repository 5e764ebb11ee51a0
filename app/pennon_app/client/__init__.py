"""The Python client. It needs only httpx until a result is read, and none of the server."""
