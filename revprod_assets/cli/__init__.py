"""The command line. Heavy packages are imported only inside the commands that need them."""

from revprod_assets.cli.app import main

__all__ = ["main"]
