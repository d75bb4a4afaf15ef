"""What a run prints: what it did, the account of each sample, the estimates and the warnings."""

from collections.abc import Iterator, Sequence

import pandas as pd

from revprod_assets.cli.console import say, show_table
from revprod_assets.cli.work import describe_work, named
from revprod_assets.pipeline.run import Run
from revprod_assets.pipeline.stage import Unit
from revprod_assets.report.results import year_troubles
from revprod_assets.store.tables import joint, panel, results, years
from revprod_assets.study import FIRST_SCENARIO
from revprod_core.joint.tables import each_once
from revprod_core.terms import COUNTS, JOINT_TERMS, TERMS

CELL = ["industry", "year"]
_PRODUCTION = ["n", "theta_m", "theta_k", "theta_l", "rho", "mean_markup"]
_DEMAND = ["n_demand", "beta", "delta", "cv", "profit_change", "overall"]
_JOINT_DEMAND = ["beta", "rho_demand", "share_noise", "cv", "profit_change", "overall"]
_JOINT_TABLES = (joint.JOINT_INDUSTRIES, joint.JOINT_ESTIMATES, joint.JOINT_WELFARE, joint.JOINT_DIAGNOSTICS)
_SCENARIO_TROUBLES = ["failed_draws", "n_unmatched_ids", "n_shocks_clipped", "n_outside_data"]
_TRENDS = ["markup_by_sales", "markup_by_cost", "markup_p50", "tfp_by_sales"]


def print_results(run: Run) -> int:
    """Print the cells that the run was asked for, and return its exit status."""
    shown = (results.CELLS, results.ESTIMATES, results.WELFARE_TABLES, results.DIAGNOSTICS, panel.SAMPLE_ACCOUNT)
    with run.store.reading() as session:
        cells, estimates, welfare, checks, accounts = (
            _asked_for(session.read(table), run.study.industries, run.study.years) for table in shown
        )
        reading = session.read(panel.PANEL_ACCOUNT).dropna()
        of_industries = [year_troubles(session), *map(session.read, (years.TRENDS, *_JOINT_TABLES))]
    across_years, trends, ended, *of_joint = (_asked_for(rows, run.study.industries) for rows in of_industries)

    show_table("The panel", ["", "rows"], ((item, f"{rows:,.0f}") for item, rows in reading[["item", "rows"]].values))
    _print_joint(ended, *of_joint)
    _print_accounts(accounts)
    title = f"The paper's estimator. Production ({_errors(estimates)})"
    show_table(title, CELL + _PRODUCTION, _estimate_rows(estimates, _PRODUCTION))
    title = "The paper's estimator. Demand, and marginal-cost pricing in percent of revenue"
    show_table(title, CELL + _DEMAND, _estimate_rows(estimates, _DEMAND))
    _print_others("The paper's estimator", estimates[~estimates["term"].isin(list(TERMS))])
    _print_scenarios("The paper's estimator", welfare)
    key = ["industry", "method"]
    show_table("Trends over all firms: the change in a year", key + _TRENDS, _estimate_rows(trends, _TRENDS, key), 2)

    say("")
    for message, industries in across_years.groupby("message", sort=False)["industry"]:
        say(f"Warning {named([Unit(industry, None) for industry in industries])}: {message}")
    for row in checks[~checks["passed"].astype(bool)].itertuples():
        say(f"Warning ({row.industry}, {row.year}): {row.message}")
    for row in cells.dropna(subset="reason").itertuples():
        label = "Note" if row.status == "estimated" else row.status.capitalize()
        say(f"{label} ({row.industry}, {row.year}): {row.reason}")
    say(*describe_work(run))
    if len(ended):
        say(f"Joint estimates of industries: {_tally(ended)}.")
    say(f"Cells: {_tally(cells) or 'none, as the panel has too few years'}. Results are in {run.store.path}.")
    statuses = {*cells["status"], *ended["status"]}
    statuses |= {
        entry.status
        for stage in run.stages
        for unit, entry in run.ledger.entries(stage)
        if stage.spans_years and run.study.asks_for(unit.industry)
    }
    return 0 if "estimated" in statuses and "failed" not in statuses else 1


def _asked_for(rows: pd.DataFrame, industries: Sequence[str], years: Sequence[int] = ()) -> pd.DataFrame:
    rows = rows[rows["industry"].isin(industries)] if industries else rows
    return rows[rows["year"].isin(years)] if years else rows


def _print_joint(ended: pd.DataFrame, estimates: pd.DataFrame, welfare: pd.DataFrame, checks: pd.DataFrame) -> None:
    estimates = estimates.assign(
        year=estimates["industry"].map(ended.set_index("industry")["last_year"].dropna().astype(int))
    )
    title = f"The joint estimator, from all years. Production ({_errors(estimates)})"
    show_table(title, CELL + _PRODUCTION, _estimate_rows(estimates, _PRODUCTION))
    title = "The joint estimator. Demand, and marginal-cost pricing in percent of revenue"
    show_table(title, CELL + _JOINT_DEMAND, _estimate_rows(estimates, _JOINT_DEMAND))
    if len(estimates):
        say("  n counts pairs of consecutive years. The mean markup and welfare are those of the last year.")
    _print_others("The joint estimator", estimates[~estimates["term"].isin(list(JOINT_TERMS))])
    _print_scenarios("The joint estimator", welfare)

    messages: dict[str, list[str]] = {row.industry: [] for row in ended.itertuples()}
    for row in ended.dropna(subset="reason").itertuples():
        messages[row.industry].append(
            f"The joint estimate {'failed' if row.status == 'failed' else 'was skipped'}. {row.reason}"
        )
    for row in checks[~checks["passed"].astype(bool)].itertuples():
        messages[row.industry].append(row.message)
    for row in ended.dropna(subset="notes").itertuples():
        messages[row.industry] += row.notes.split("\n")
    if lines := each_once(messages):
        say("", *(f"Warning (joint): {line}" for line in lines))


def _errors(estimates: pd.DataFrame) -> str:
    draws = int(estimates["draws"].max()) if len(estimates) else 0
    return f"standard errors from {draws} draws in brackets" if draws > 1 else "no standard errors without draws"


def _tally(ended: pd.DataFrame) -> str:
    return ", ".join(f"{count} {status}" for status, count in ended["status"].value_counts().items())


def _print_others(estimator: str, estimates: pd.DataFrame) -> None:
    rows = (
        [row.industry, row.year, row.term, f"{number(row.estimate)} {bracketed(row.se)}"]
        for row in estimates.itertuples()
    )
    show_table(f"{estimator}. Other parameters", [*CELL, "term", "estimate"], rows, text_columns=3)


def number(value: float, decimals: int = 3) -> str:
    return "" if pd.isna(value) else f"{value:.{decimals}f}"


def bracketed(error: float) -> str:
    return "" if pd.isna(error) else f"({number(error)})"


def _print_accounts(accounts: pd.DataFrame) -> None:
    """The causes are too long for column heads, so they are numbered under the table."""
    if accounts.empty:
        return
    by_cell = accounts.pivot_table("rows", CELL, "item", aggfunc="sum", fill_value=0)
    first, *_, kept, firms = accounts["item"][(accounts[CELL] == accounts[CELL].iloc[0]).all(axis=1)]
    causes = [item for item in by_cell if item not in (first, kept, firms)]
    marks = [f"-{chr(ord('a') + position)}" for position in range(len(causes))]
    rows = by_cell[[first, *causes, kept, firms]].reset_index().values
    show_table(
        "The sample of each cell: rows of its window, less those dropped", [*CELL, "rows", *marks, "kept", "n"], rows
    )
    say(*(f"  {mark[1:]}: {cause}" for mark, cause in zip(marks, causes, strict=True)))


def _estimate_rows(estimates: pd.DataFrame, terms: Sequence[str], key: list[str] = CELL) -> Iterator[list[str]]:
    for cell, rows in estimates.groupby(key):
        chosen = rows.set_index("term").reindex(terms)
        yield [
            *map(str, cell),
            *(number(value, 0 if term in COUNTS else 3) for term, value in chosen["estimate"].items()),
        ]
        if chosen["se"].notna().any():
            yield ["", "", *map(bracketed, chosen["se"])]


def _print_scenarios(estimator: str, welfare: pd.DataFrame) -> None:
    welfare = welfare[welfare["scenario"] != FIRST_SCENARIO]
    terms = ["cv", "profit_change", "tax_receipts", "overall"]
    rows = []
    for row in welfare.to_dict("records"):
        rows.append([row["scenario"], row["industry"], row["year"], *(number(row[term]) for term in terms)])
        if row["draws"] > 1:
            rows.append(["", "", "", *(bracketed(row[f"{term}_se"]) for term in terms)])
    show_table(f"{estimator}. Scenarios, in percent of revenue", ["scenario", *CELL, *terms], rows, text_columns=2)
    for one in welfare.itertuples():
        troubles = [f"{name} is {getattr(one, name):.0f}" for name in _SCENARIO_TROUBLES if getattr(one, name) > 0]
        if troubles:
            say(f"Warning ({one.industry}, {one.year}): in the scenario {one.scenario}, {' and '.join(troubles)}.")
