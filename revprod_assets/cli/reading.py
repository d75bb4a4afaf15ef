"""What a run says of its reading of the panel, before it estimates anything."""

import re

from revprod_assets.cli.console import say, show_table
from revprod_assets.cli.flags import as_flags
from revprod_assets.config import Recipe
from revprod_assets.pipeline.source import Source, read_source
from revprod_assets.readers.guess import unsettled
from revprod_assets.readers.panel import LoadedPanel
from revprod_assets.store.ownership import require_own_names
from revprod_assets.study import Study


def read_and_describe(recipe: Recipe, study: Study, verbose: bool) -> Source:
    """Say what is read before reading it, so that a refusal is seen beside its file."""
    say(f"Config: {recipe.config or 'none, only flags'}")
    say(f"Panel: {', '.join(map(str, study.panel.files() or study.panel.patterns()))}")
    if flags := as_flags(recipe.remembered):
        say(f"Flags remembered from the last run: {flags}. Name a --config or a panel to start without them.")
    require_own_names(study.out)
    source = read_source(study)
    panel = source.panel
    if verbose:
        show_table("The column of each role", ["role", "column", "read as"], panel.roles, text_columns=3)
        say("", *(f"Industry {code} is {label}." for code, label in panel.industry_labels.items()))
    else:
        say(f"Columns: {', '.join(_role(*each) for each in panel.roles)}")
    if marked := unsettled(recipe.text()):
        say("Warning: these guesses of `revprod init` are still in doubt. Settle each, and delete its CHECK.")
        say(*(f"  {line}" for line in marked))
    doubts = tuple(doubt.finding for doubt in panel.doubts)
    say(*(f"Note: {note if verbose or note.startswith(doubts) else briefly(note)}" for note in panel.notes))
    say(_rows(panel))
    return source


def _role(role: str, column: str, units: str) -> str:
    return (role if role == column else f"{role}={column}") + (f" ({units})" if units not in ("", "levels") else "")


def _rows(panel: LoadedPanel) -> str:
    dropped = "; ".join(f"{rows:,} ({cause})" for cause, rows in panel.account[1:])
    kept = f"Read {len(panel.frame):,} rows"
    return f"{kept} of {panel.account[0][1]:,}. Dropped: {dropped}." if dropped else f"{kept}."


def briefly(note: str, most_words: int = 25) -> str:
    """The first sentence, and as many more as fit in a line or two."""
    kept, *others = re.split(r"(?<=\.) (?=[A-Z])", note)
    for sentence in others:
        if len(f"{kept} {sentence}".split()) > most_words:
            break
        kept += f" {sentence}"
    return kept
