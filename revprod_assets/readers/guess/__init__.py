"""`revprod init`: a first look at a file, a guess of its keys and amounts, and a config that says what is in doubt."""

from revprod_assets.readers.guess.draft import draft_config, unsettled

__all__ = ["draft_config", "unsettled"]
