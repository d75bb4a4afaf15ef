"""Steps from a table as its file lays it out to one with a row for each firm and year."""

from revprod_assets.readers.layouts.detect import find_layout, layout_hint

__all__ = ["find_layout", "layout_hint"]
