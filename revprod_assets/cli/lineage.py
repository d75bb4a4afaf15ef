"""`revprod lineage`: where a cell's results came from."""

import json
from pathlib import Path

import pandas as pd

from revprod_assets.cli.console import say, show_table
from revprod_assets.cli.results import number
from revprod_assets.errors import ConfigError
from revprod_assets.stages.graph import STAGES
from revprod_assets.stages.joint import STAGES as JOINT_STAGES
from revprod_assets.store.database import Session, Store
from revprod_assets.store.tables import joint, panel, provenance, results

_HEADLINE = ["n", "theta_m", "theta_k", "theta_l", "mean_markup", "overall"]
_STORED = """
    SELECT industry, year FROM lineage WHERE asset IN ('cleaned_panel', 'joint_fitted')
    ORDER BY industry, year NULLS FIRST"""
_JOINT_ACCOUNT = """
    SELECT coalesce(reason, 'rows kept'), count(*) FROM joint_firms WHERE industry = ?
    GROUP BY reason ORDER BY reason NULLS LAST"""
_TIME = "%Y-%m-%d %H:%M:%S"


def print_lineage(folder: Path, industry: str | None, years: list[int]) -> None:
    store = Store(folder)
    store.check()
    with store.reading() as session:
        stored = [(name, None if pd.isna(year) else int(year)) for name, year in session.query(_STORED).values]
        cells = [cell for cell in stored if industry in (None, cell[0]) and (not years or cell[1] in years)]
        if not cells:
            known = " ".join(f"({name}, {year or 'all years'})" for name, year in stored[:40]) or "none"
            raise ConfigError(f"The store has no such cell. Its cells are: {known}.")
        for name, year in cells:
            _print_cell(session, name, None if year is None else range(year, year + 1))


def _print_cell(session: Session, industry: str, year: range | None) -> None:
    """Without a year, the industry's joint estimate."""
    ended = session.read(results.CELLS if year else joint.JOINT_INDUSTRIES, industry, year).fillna({"reason": ""})
    status = f"{ended['status'][0]}. {ended['reason'][0]}" if len(ended) else "unfinished."
    say(f"Industry {industry}, {f'year {year[0]}' if year else 'the joint estimate'}: {status}")

    lineage = session.read(provenance.LINEAGE, industry, year).sort_values("computed_at")
    lineage = lineage[
        lineage["asset"].isin([stage.name for stage in (STAGES if year else JOINT_STAGES) if not stage.cut])
    ]
    files = session.read(provenance.INPUT_FILES).sort_values("read_at")
    used = files[files["input_hash"] == lineage["input_hash"].iloc[0]]
    used, latest = (rows[rows["run_id"] == rows["run_id"].iloc[-1]] for rows in (used, files))
    say(*(f"Input: {file.path}\n  sha256 {file.sha256}, {file.bytes:,} bytes" for file in used.itertuples()))
    if latest["input_hash"].iloc[0] != used["input_hash"].iloc[0]:
        say(*(f"Its rows are the same in the latest input: {f.path}\n  sha256 {f.sha256}" for f in latest.itertuples()))

    seeds = session.query("SELECT seed FROM runs WHERE run_id = ?", [lineage["run_id"].iloc[-1]])["seed"]
    settings = {"seed": int(seeds[0])}
    for text in lineage["settings"][lineage["variant"] == ""].unique():
        settings |= json.loads(text)
    say("Settings: " + ", ".join(f"{name} = {json.dumps(value)}" for name, value in settings.items()))
    say(f"Code version: {', '.join(lineage['code_version'].unique())}")

    if year:
        account, table = session.read(panel.SAMPLE_ACCOUNT, industry, year)[["item", "rows"]], "dropped_rows"
    else:
        account, table = session.query(_JOINT_ACCOUNT, [industry]), "joint_firms"
    show_table(f"The sample (each dropped row is in the table {table})", ["", "rows"], account.values)
    work = lineage.groupby(["asset", "run_id", "cause"], sort=False)["computed_at"].agg(["max", "size"])
    rows = ([*key, f"{at:{_TIME}}", units] for key, at, units in work.itertuples())
    show_table("Computed", ["asset", "Dagster run", "why", "at (UTC)", "parts"], rows, text_columns=4)

    history = session.read(results.ESTIMATE_HISTORY if year else joint.JOINT_ESTIMATE_HISTORY, industry, year)
    revisions = history.pivot(index=["computed_at", "input_hash"], columns="term", values="estimate")
    rows = (
        [f"{at:{_TIME}}", hash_[:12], *(number(values[term], 0 if term == "n" else 4) for term in _HEADLINE)]
        for (at, hash_), values in revisions.iterrows()
    )
    show_table("Estimates after each revision", ["at (UTC)", "input", *_HEADLINE], rows, text_columns=2)
    say("")
