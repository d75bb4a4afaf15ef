"""The config's `filter` and derived columns. Their expressions are parsed and walked, and never run as code."""
