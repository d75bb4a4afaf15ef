"""The long simulations behind docs/evidence.md. `python -m evidence` runs them and prints their tables."""
