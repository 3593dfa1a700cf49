"""The suites of `gaitbox bench`: each module has a `checks()` that yields `Check`s."""
