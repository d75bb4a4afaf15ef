"""What the store remembers of the last run."""

import json
from typing import Any

import pandas as pd

from revprod_assets.store.database import Session

# What a study meant that was stored before these settings existed.
AS_RELEASED = {"technology": "common"}
_FILES = """
    SELECT path, sha256, bytes, input_hash FROM input_files
    WHERE run_id = (SELECT arg_max(run_id, read_at) FROM input_files) ORDER BY path"""


def latest_settings(session: Session) -> dict[str, Any]:
    """Its whole config, or nothing before the first run."""
    texts = session.query("SELECT settings FROM runs ORDER BY started_at DESC LIMIT 1")["settings"]
    settings = json.loads(next(iter(texts), "{}"))
    return settings | ({"spec": AS_RELEASED | settings["spec"]} if "spec" in settings else {})


def latest_input(session: Session) -> pd.DataFrame:
    """The files of the latest reading of the panel."""
    return session.query(_FILES)
