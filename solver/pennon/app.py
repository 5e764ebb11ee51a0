"""Here only for pickles of pennon 0.1.0, which name `pennon.app.client.errors`. The app is `pennon_app`."""

import pennon.old_pickles  # noqa: F401
