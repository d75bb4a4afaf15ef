"""How far to trust an estimate: the bootstrap, tests and diagnostics."""
