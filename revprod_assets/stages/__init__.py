"""The stages of a study. Each loads a cell's stored rows, calls one step of the core, and returns rows."""
