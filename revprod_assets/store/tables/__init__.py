"""One pandera schema for each table of the store."""
