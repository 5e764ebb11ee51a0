"""Here only for the first release's pickles, which name `pennon.app.client`. The app is `pennon_app`."""

import pennon.old_pickles  # noqa: F401
