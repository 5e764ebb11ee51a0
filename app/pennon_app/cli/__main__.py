"""`python -m pennon_app.cli` is the `pennon` command."""

from pennon_app.cli import main

raise SystemExit(main())
