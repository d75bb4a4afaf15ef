"""`revprod lineage`: where a result came from, and what changed since the run before."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from revprod_assets.cli.console import say, show_table
from revprod_assets.cli.results import number
from revprod_assets.config import Recipe
from revprod_assets.errors import ConfigError
from revprod_assets.pipeline.source import hash_files, input_hash
from revprod_assets.stages.graph import STAGES, TABLES
from revprod_assets.stages.joint import STAGES as JOINT_STAGES
from revprod_assets.store.database import Session, Store
from revprod_assets.store.last_run import latest_input
from revprod_assets.store.schema import Table
from revprod_assets.store.tables import joint, panel, provenance, results
from revprod_core.errors import InputError

_HEADLINE = ["n", "theta_m", "theta_k", "theta_l", "mean_markup", "overall"]
_TIME = "%Y-%m-%d %H:%M:%S"
_MOST_RUNS = 3
_JOINT_ACCOUNT = """
    SELECT coalesce(reason, 'rows kept') AS item, count(*) AS rows FROM joint_firms WHERE industry = ?
    GROUP BY reason ORDER BY reason NULLS LAST"""


@dataclass(frozen=True)
class Kind:
    """A kind of result: the assets that make it, and the tables of how it ended and of its revisions."""

    title: str
    assets: list[str]
    status: Table | None = None
    history: Table | None = None


_CELL = Kind(
    "year {}",
    [stage.name for stage in STAGES if not (stage.cut or stage.spans_years)],
    results.CELLS,
    results.ESTIMATE_HISTORY,
)
_JOINT = Kind(
    "the joint estimate", [stage.name for stage in JOINT_STAGES], joint.JOINT_INDUSTRIES, joint.JOINT_ESTIMATE_HISTORY
)
_TRENDS = Kind("the trends", [stage.name for stage in STAGES if stage.switch == "trends"])


@dataclass(frozen=True, eq=False)
class Trace:
    """All that the store says of one result."""

    title: str
    status: str
    lineage: pd.DataFrame
    changes: pd.DataFrame
    account: pd.DataFrame | None
    history: pd.DataFrame | None


def print_lineage(folder: Path, industry: str | None, years: list[int]) -> None:
    """Everything is read before anything is printed, or a pager would hold the store and block a run."""
    store = Store(folder)
    store.check()
    with store.reading() as session:
        session.stand_in_for(TABLES.values())
        traces = list(_traces(session, industry, years))
        files, latest = session.read(provenance.INPUT_FILES).sort_values("read_at"), latest_input(session)
        seeds = session.query("SELECT run_id, seed FROM runs").set_index("run_id")["seed"]
    if message := _state_of_files(folder, latest):
        say(message, "")
    for trace in traces:
        say(f"{trace.title}: {trace.status}", *_inputs(trace, files, latest), *_settings(trace, seeds))
        say(*_what_changed(trace.changes))
        _print_tables(trace)


def _traces(session: Session, industry: str | None, years: list[int]) -> Iterator[Trace]:
    lineage, changes = session.read(provenance.LINEAGE), session.read(provenance.CHANGES)
    found = []
    for position, kind in enumerate((_JOINT, _CELL, _TRENDS)):
        own = lineage[lineage["asset"].isin(kind.assets)].sort_values("computed_at")
        for (name, year), rows in own.groupby(["industry", "year"], dropna=False):
            found.append((name, position, None if pd.isna(year) else int(year), kind, rows))
    found.sort(key=lambda each: each[:3])
    chosen = [each for each in found if industry in (None, each[0]) and (not years or each[2] in years)]
    if not chosen:
        known = dict.fromkeys(f"({name}, {year or 'all years'})" for name, _, year, *_ in found)
        raise ConfigError(f"The store has no such cell. Its cells are: {' '.join(list(known)[:40]) or 'none'}.")
    for name, _, year, kind, rows in chosen:
        span = None if year is None else range(year, year + 1)
        own = changes[changes["asset"].isin(kind.assets) & (changes["industry"] == name)]
        account = session.read(panel.SAMPLE_ACCOUNT, name, span) if kind is _CELL else None
        yield Trace(
            f"Industry {name}, {kind.title.format(year)}",
            _status(session.read(kind.status, name, span) if kind.status else _ending(rows)),
            rows,
            own if year is None else own[own["year"] == year],
            session.query(_JOINT_ACCOUNT, [name]) if kind is _JOINT else account,
            session.read(kind.history, name, span) if kind.history else None,
        )


def _ending(lineage: pd.DataFrame) -> pd.DataFrame:
    """The first setback, or else the last piece of work."""
    return pd.concat([lineage[lineage["status"] != "done"], lineage[-1:]])


def _status(ended: pd.DataFrame) -> str:
    return f"{ended['status'].iloc[0]}. {ended['reason'].fillna('').iloc[0]}" if len(ended) else "unfinished."


def _state_of_files(folder: Path, latest: pd.DataFrame) -> str | None:
    """Whether the files on disk are still those that the last run read."""
    try:
        paths = Recipe.saved_in(folder).study().panel.files()
    except InputError:
        paths = [path for path in map(Path, latest["path"]) if path.is_file()]
    try:
        if latest.empty or (paths and input_hash(hash_files(paths)) == latest["input_hash"].iloc[0]):
            return None
    except InputError as error:
        return f"Whether the data file has changed since the last run is not known. {error}"
    if not paths:
        return f"The data file that the last run read is no longer there: {', '.join(latest['path'])}."
    return (
        f"The data file has changed since the last run: {', '.join(map(str, paths))}. The results below are from "
        "before that. `revprod run --dry-run` says what the change would do."
    )


def _inputs(trace: Trace, files: pd.DataFrame, latest: pd.DataFrame) -> Iterator[str]:
    used = files[files["input_hash"] == trace.lineage["input_hash"].iloc[0]]
    for file in used[used["run_id"] == used["run_id"].iloc[-1]].itertuples():
        yield f"Input: {file.path}\n  sha256 {file.sha256}, {file.bytes:,} bytes"
    if latest["input_hash"].iloc[0] != used["input_hash"].iloc[0]:
        for file in latest.itertuples():
            yield f"Its rows are the same in the latest input: {file.path}\n  sha256 {file.sha256}"


def _settings(trace: Trace, seeds: pd.Series) -> Iterator[str]:
    lineage, settings = trace.lineage, {"seed": int(seeds[trace.lineage["run_id"].iloc[-1]])}
    # The variants of a cell are scenarios and other specs. Those across years are methods, which share their settings.
    for text in lineage["settings"][(lineage["variant"] == "") | (lineage["asset"] == "linked_firms")].unique():
        settings |= json.loads(text)
    yield "Settings: " + ", ".join(f"{name} = {json.dumps(value)}" for name, value in settings.items())
    yield f"Code version: {', '.join(lineage['code_version'].unique())}"


def _what_changed(changes: pd.DataFrame) -> Iterator[str]:
    """For the last few runs that found a change, the latest first."""
    runs = changes.groupby("run_id")["found_at"].min().sort_values(ascending=False)
    for run_id, at in runs[:_MOST_RUNS].items():
        yield f"What had changed when the run {run_id} came to it, at {at:{_TIME}} UTC:"
        texts = changes[changes["run_id"] == run_id].sort_values("found_at", kind="stable")["changes"]
        yield from (f"  {line}" for line in dict.fromkeys(line for text in texts for line in text.split("\n")))
    if len(runs) > _MOST_RUNS:
        yield f"The table changes has those of {len(runs) - _MOST_RUNS} earlier runs."
    if runs.empty:
        yield "No change is recorded since it was first computed."


def _print_tables(trace: Trace) -> None:
    if trace.account is not None:
        title = "The sample (each dropped row is in the table dropped_rows, or for a joint estimate in joint_firms)"
        show_table(title, ["", "rows"], trace.account[["item", "rows"]].values)
    work = trace.lineage.groupby(["asset", "run_id", "cause"], sort=False)["computed_at"].agg(["max", "size"])
    rows = ([*key, f"{at:{_TIME}}", units] for key, at, units in work.itertuples())
    show_table("Computed", ["asset", "Dagster run", "why", "at (UTC)", "parts"], rows, text_columns=4)
    if trace.history is not None:
        revisions = trace.history.pivot(index=["computed_at", "input_hash"], columns="term", values="estimate")
        rows = (
            [f"{at:{_TIME}}", hash_[:12], *(number(values[term], 0 if term == "n" else 4) for term in _HEADLINE)]
            for (at, hash_), values in revisions.iterrows()
        )
        show_table("Estimates after each revision", ["at (UTC)", "input", *_HEADLINE], rows, text_columns=2)
    say("")
