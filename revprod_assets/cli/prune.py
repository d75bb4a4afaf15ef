"""`revprod prune`: delete the work that runs have displaced."""

from pathlib import Path

from revprod_assets.cli.console import say
from revprod_assets.store import displaced
from revprod_assets.store.database import Store
from revprod_assets.store.lock import run_lock


def prune_store(folder: Path) -> None:
    store = Store(folder)
    store.check()
    with run_lock(folder):
        before = store.size()
        pruned = displaced.prune(store)
        after = store.size()
    draws = int(pruned["draw"].notna().sum())
    what = f"Deleted {len(pruned):,} displaced pieces of work, {draws:,} of them from bootstrap draws."
    say(
        what if len(pruned) else "There was no displaced work.",
        f"That freed {_megabytes(max(before - after, 0))}. {store.path} now takes {_megabytes(after)}.",
    )


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.2f} MB"
