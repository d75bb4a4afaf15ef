"""`revprod montecarlo`: the paper's simulation study, printed and saved."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from revprod_assets.cli.console import progress_bars, say, show_table
from revprod_assets.cli.files import design_from
from revprod_assets.cli.flags import typed_pairs
from revprod_assets.cli.results import number
from revprod_assets.report.montecarlo import figures
from revprod_core.errors import RevprodWarning
from revprod_core.settings import from_table
from revprod_core.simulation.montecarlo import UNTRIMMED, MonteCarlo, montecarlo
from revprod_core.spec import Spec


def run_montecarlo(out: Path, replications: int, design: list[str], spec: list[str], **sizes: Any) -> None:
    chosen = from_table(Spec, asdict(UNTRIMMED) | typed_pairs(spec, "--spec", "control_basis=share"), "--spec")
    truth = design_from(design)
    out.mkdir(parents=True, exist_ok=True)
    # Failed replications are printed below.
    with progress_bars() as update, warnings.catch_warnings(action="ignore", category=RevprodWarning):
        update("replications", 0, replications)
        result = montecarlo(
            replications,
            design=truth,
            spec=chosen,
            progress=lambda done: update("replications", done, replications),
            **sizes,
        )
    for name, (title, table) in _tables(result).items():
        rows = (
            [label, *(number(x, 4) if isinstance(x, float) else x for x in row)] for label, *row in table.itertuples()
        )
        show_table(title, ["", *table.columns], rows)
        table.to_csv(out / f"{name}.csv")
    result.terms.to_csv(out / "replications.csv")
    for name, figure in figures(result).items():
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{name}.{suffix}", dpi=150)
    say("", *(f"Replication {each} failed: {reason}" for each, reason in result.failures.items()))
    counts = f"{len(result.statistics)} of {replications} replications gave an estimate"
    say(f"{counts}, and {result.statistics['failed_draws'].sum()} draws failed. Tables and figures are in {out}.")


def _tables(result: MonteCarlo) -> dict[str, tuple[str, pd.DataFrame]]:
    return {
        "parameters": ("Parameters, and the coverage of 95% intervals", result.summary()),
        "accuracy": ("Firms against the truth", result.accuracy()),
        "methods": ("Rival estimators", result.methods()),
        "tests": ("Part of the replications in which a 5% test rejects", result.rejections().dropna().to_frame()),
        "checks": ("Failed checks", result.flags.value_counts().to_frame("replications")),
    }
