"""Tables that say where results came from."""

import pandera.pandas as pa

from revprod_assets.store.schema import DRAW, INDUSTRY, INPUT_HASH, STAMP, moment, table, text, whole

LINEAGE = table(
    "lineage",
    "One row per stored piece of work: an asset in a cell, or one of its draws or scenarios.",
    {},
    {
        "asset": text("The asset."),
        **INDUSTRY,
        "year": whole("The year; null for work that spans the industry's years.", nullable=True),
        "variant": text("The scenario or the robustness setting; empty otherwise."),
        "draw": whole(str(DRAW["draw"].description), nullable=True),
        "status": text("done, skipped or failed.", pa.Check.isin(["done", "skipped", "failed"])),
        "reason": text("Why it was skipped or failed.", nullable=True),
        "cause": text("Why it was computed."),
        "fingerprint": text("A hash of its inputs, its settings and the code version."),
        "settings": text("The settings that the asset reads, as JSON; the seed is among those of a draw."),
        "code_version": text("The version of revprod, with a hash of the code that computes."),
        **INPUT_HASH,
        **STAMP,
    },
)

CHANGES = table(
    "changes",
    "One row per asset, cell and moment at which a run found that its results no longer held: what had changed.",
    {},
    {
        **{name: LINEAGE.columns[name] for name in ("asset", "industry", "year")},
        "changes": text(
            "A line for each setting, with its old and new value, and for the first few rows of the panel."
        ),
        "run_id": text("The Dagster run that found them."),
        "found_at": moment("When it did"),
    },
    history=True,
)

RUNS = table(
    "runs",
    "One row per Dagster run that changed the store or read the panel.",
    {"run_id": text("The Dagster run.")},
    {
        "started_at": moment("When it started"),
        "code_version": LINEAGE.columns["code_version"],
        "seed": whole("The seed of the bootstrap."),
        "settings": text(
            "The whole config, with flags applied, as JSON. Its key `launchpad` lists what was set there."
        ),
    },
    history=True,
)

INPUT_FILES = table(
    "input_files",
    "One row per file that a run read. The latest reading is the one behind `prepared_panel`.",
    {"run_id": text("The Dagster run that read it."), "path": text("Where the file was.")},
    {
        "sha256": text("The SHA-256 of its bytes."),
        "bytes": whole("Its size."),
        "input_hash": text("The SHA-256 of the only file, or of the hashes of all the files read together."),
        "read_at": moment("When it was read"),
    },
    history=True,
)

PROVENANCE = (LINEAGE, CHANGES, RUNS, INPUT_FILES)
