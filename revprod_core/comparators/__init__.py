"""The conventional estimators, and the comparison of all methods in a cell."""

# Importing the methods declares them, which a `Specification` needs.
from revprod_core.comparators import methods  # noqa: F401
