"""`report.html` in a folder of results. It is whole and follows from the store, or it is not there.

The pipeline removes it before each change to the results. The drawing is imported only when there is one to make.
"""

import hashlib
from pathlib import Path

import revprod_core
from revprod_assets.store.database import Store
from revprod_assets.store.ownership import report_draft

# Everything that the report shows follows from these. A run that changes nothing leaves them as they were.
_STATE = (
    "SELECT md5(string_agg(fingerprint || computed_at, '' ORDER BY fingerprint)) FROM lineage",
    "FROM panel_account ORDER BY line",
    "SELECT path, sha256 FROM input_files WHERE run_id = (SELECT arg_max(run_id, read_at) FROM input_files) ORDER BY 1",
    """SELECT settings::JSON
        -> ['panel', 'spec', 'trends', 'joint', 'yearly', 'years', 'industries', 'draws', 'seed', 'disclosure',
            'conventional']
    FROM runs ORDER BY started_at DESC LIMIT 1""",
)


def fingerprint(store: Store) -> str:
    """A hash of the stored results and of the code that draws them."""
    digest = hashlib.sha256()
    with store.reading() as session:
        for sql in _STATE:
            digest.update(session.query(sql).to_json(orient="values").encode())
    # The core has the labels, the messages and the rules of disclosure.
    here, core = Path(__file__).parent, Path(revprod_core.__file__).parent
    for source in sorted([*here.rglob("*.py"), *here.glob("templates/*"), *core.rglob("*.py")]):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]


def update_report(store: Store, path: Path | None = None) -> tuple[str, bool]:
    """Write the report unless it is current. Return its fingerprint, and whether it was drawn.

    The caller holds the run lock, or names a `path` outside the folder of results and passes a `PinnedStore`.
    """
    path, version = path or store.report_path, fingerprint(store)
    draft = report_draft(path)
    if path.exists() and f'content="{version}"'.encode() in path.read_bytes():
        return version, False
    from revprod_assets.report.page import render
    from revprod_assets.report.results import read_results

    if path == store.report_path:
        path.unlink(missing_ok=True)
    results = read_results(store.folder)
    # A pinned store fails here if those are not the results of `version`.
    store.check()
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_text(render(results, version), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return version, True
