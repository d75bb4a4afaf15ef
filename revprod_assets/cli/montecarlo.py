"""`revprod montecarlo`: a simulation study, printed and saved."""

import re
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from revprod_assets.cli.console import progress_bars, say, show_table
from revprod_assets.cli.design_flags import design_from, size_from
from revprod_assets.cli.flags import typed_pairs
from revprod_assets.cli.results import number
from revprod_assets.errors import InTheWayError
from revprod_assets.report.montecarlo import figures
from revprod_core.errors import EstimationError, RevprodWarning, SpecError
from revprod_core.inference.draws import interval_label
from revprod_core.settings import from_table
from revprod_core.simulation.estimators import ESTIMATORS
from revprod_core.simulation.montecarlo import MonteCarlo, default_spec, montecarlo
from revprod_core.simulation.paper import Design
from revprod_core.spec import Spec

_TITLES = {
    "parameters": "Parameters, and the coverage of the {interval}",
    "accuracy": "Firms against the truth",
    "methods": "Rival estimators",
    "tests": "Part of the replications in which a 5% test rejects",
    "checks": "Failed checks",
}

_OUR_FILES = r"(parameters|accuracy|methods|tests|checks|replications)\.csv|(estimates|firms|acf)(_yearly)?\.(png|pdf)"


def run_montecarlo(
    out: Path,
    replications: int,
    design: list[str],
    spec: list[str],
    estimator: str | None,
    firms: int | None,
    years: int | None,
    **others: Any,
) -> None:
    """The joint estimator always has the paper's beside it, on the same panels."""
    truth = design_from(design)
    if estimator is None:
        estimator = "yearly" if isinstance(truth, Design) else "joint"
    settings = asdict(default_spec(truth, estimator)) | typed_pairs(spec, "--spec", "control_basis=share")
    firms, years = size_from(truth, firms, years)
    arguments = {"firms": firms, "years": years, "design": truth, "spec": from_table(Spec, settings, "--spec")}
    run = partial(_run, replications, **arguments, **others)
    _require_own_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    results, notes = {estimator: run(task="replications", estimator=estimator)}, []
    if estimator == "joint":
        try:
            results["yearly"] = run(task="replications of the paper's estimator", estimator="yearly")
        except (SpecError, EstimationError) as error:
            notes.append(f"{ESTIMATORS['yearly']} has no result to show beside it: {error}")

    interval = interval_label(others["draws"]) if others["draws"] else "interval, which needs draws"
    _publish_tables(results, out, interval, labelled=estimator == "joint")
    _save_figures(results, out)
    counts = [line for result in results.values() for line in _counts(result, replications)]
    say("", *counts, *notes, f"Each panel has {firms} firms and {years} years. Tables and figures are in {out}.")


def _run(replications: int, task: str, estimator: str, **arguments: Any) -> MonteCarlo:
    # Failed replications are printed with the results.
    with progress_bars() as update, warnings.catch_warnings(action="ignore", category=RevprodWarning):
        update(task, 0, replications)
        return montecarlo(
            replications, estimator=estimator, progress=lambda done: update(task, done, replications), **arguments
        )


def _require_own_folder(out: Path) -> None:
    """Files of our names are ours only beside our table of parameters."""
    table = out / "parameters.csv"
    if not (table.is_file() and re.match(rb"(estimator,)?term,truth,mean,bias,", table.read_bytes())):
        for path in sorted(out.glob("*.*")):
            if re.fullmatch(_OUR_FILES, path.name):
                raise InTheWayError(
                    f"{path} is in the way, and is not from a Monte Carlo. Move it, or choose another --out."
                )


def _publish_tables(results: dict[str, MonteCarlo], out: Path, interval: str, labelled: bool) -> None:
    """Labelled tables have the estimator in their first column. The table of methods names each in its own way."""
    tables = {estimator: _tables(result) for estimator, result in results.items()}
    for name in (*_TITLES, "replications"):
        table = pd.concat({estimator: each[name] for estimator, each in tables.items()}, names=["estimator"])
        if not labelled or name == "methods":
            table = table.droplevel("estimator")
        table.to_csv(out / f"{name}.csv")
        if name in _TITLES:
            _show(_TITLES[name].format(interval=interval), _side_by_side(table) if labelled else table)


def _save_figures(results: dict[str, MonteCarlo], out: Path) -> None:
    named: dict[str, Figure] = {}
    for estimator, result in results.items():
        named |= {f"{name}_{estimator}" if name in named else name: each for name, each in figures(result).items()}
    for name, figure in named.items():
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{name}.{suffix}", dpi=150)


def _tables(result: MonteCarlo) -> dict[str, pd.DataFrame]:
    return {
        "parameters": result.summary(),
        "accuracy": result.accuracy(),
        "methods": result.methods(),
        "tests": result.rejections().dropna().to_frame(),
        "checks": result.flags.value_counts().to_frame("replications"),
        "replications": result.terms,
    }


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """The estimators' rows for one term next to each other, with the paper's under that name."""
    order = pd.factorize(table.index.get_level_values(-1))[0].argsort(kind="stable")
    table = table.iloc[order].rename(index=dict.fromkeys(("yearly", "revprod"), "the paper's"))
    return table.swaplevel() if table.index.nlevels > 1 else table


def _show(title: str, table: pd.DataFrame) -> None:
    labels = table.index.to_frame().to_numpy()
    rows = (
        [*label, *(number(x, 4) if isinstance(x, float) else x for x in row)]
        for label, row in zip(labels, table.itertuples(index=False), strict=True)
    )
    show_table(title, ["", *table.index.names[1:], *table.columns], rows, text_columns=table.index.nlevels)


def _counts(result: MonteCarlo, replications: int) -> list[str]:
    name, failed_draws = ESTIMATORS[result.estimator], result.statistics["failed_draws"].sum()
    return [
        f"{name}: {len(result.statistics)} of {replications} replications gave an estimate, "
        f"and {failed_draws} draws failed.",
        *(f"Replication {each} failed: {reason}" for each, reason in result.failures.items()),
    ]
