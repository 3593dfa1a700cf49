"""`python -m edge` is `gaitbox`, for a process that must start another with its own interpreter."""

from edge.cli import main

raise SystemExit(main())
