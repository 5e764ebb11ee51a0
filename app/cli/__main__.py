"""`python -m pennon.app.cli` is the `pennon` command."""

from pennon.app.cli import main

raise SystemExit(main())
