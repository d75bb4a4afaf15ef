"""What a run prints of its results. The tables are the report's, without its rules of disclosure."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from revprod_assets.cli.console import say, show_text_table
from revprod_assets.cli.work import describe_work, sum_up_work
from revprod_assets.pipeline.run import Run
from revprod_assets.report import labels, notices, reasons
from revprod_assets.report.notices import Notice
from revprod_assets.report.results import Estimate, Results, read_aggregates, read_first_estimates
from revprod_assets.report.tables import sections, summary
from revprod_assets.report.tables.text_table import Scope
from revprod_assets.store.tables.years import YEARLY

_MOST_REASONS, _MOST_INDUSTRIES_NAMED = 3, 6


def print_first_estimates(run: Run) -> None:
    """For the moment before the draws begin."""
    results = read_first_estimates(run.store).narrowed(run.study.industries, run.study.years)
    if table := summary.estimates(results, _shown(run, results)):
        note = f"{results.assumption} Now come {run.study.draws:,} bootstrap draws, for the standard errors."
        show_text_table(replace(table, title=f"First {table.title.lower()}", notes=[note]))


def print_results(run: Run, verbose: bool = False) -> int:
    """Print what the run was asked for, and return its exit status."""
    results = read_aggregates(run.store).narrowed(run.study.industries, run.study.years)
    shown, groups = _shown(run, results), notices.by_cause(results, results.cells)
    for table in summary.opening(results, shown, brief=not verbose).values():
        show_text_table(table)
    say(*_reasons(results, shown, verbose))
    if not shown:
        say("", f"There are no {'joint or yearly ' * bool(results.rows('conventional_estimates'))}estimates.")
    if verbose:
        _print_details(results)
        say(*_explained(groups), "", *describe_work(run))
    else:
        say(*_warnings(results, groups, shown), "", *sum_up_work(run))
    say(_tallies(results))
    return _exit_status(run, results)


def number(value: float, decimals: int = 3) -> str:
    return "" if pd.isna(value) else f"{value:.{decimals}f}"


def _shown(run: Run, results: Results) -> list[Estimate]:
    """Each industry's main estimate, and the yearly estimates of any year that the run names."""
    if not run.study.years:
        return results.main_estimates
    return [each for industry in results.industries for each in results.all_estimates(industry)]


def _reasons(results: Results, shown: Sequence[Estimate], verbose: bool) -> Iterator[str]:
    found = reasons.of_doubts(results, shown)
    for each in found if verbose else found[:_MOST_REASONS]:
        first, *others = (_name(estimate, shown) for estimate in each.estimates)
        where = f"{first}; the same cause in {labels.some_of(others, _MOST_INDUSTRIES_NAMED)}" if others else first
        yield f"  {labels.capital(each.subject)}, {each.verdict} ({where}): {each.reason} {each.advice}"
    if not verbose and (more := found[_MOST_REASONS:]):
        yield f"  The report and --verbose give {labels.counted(len(more), 'more reason')}."


def _name(estimate: Estimate, shown: Sequence[Estimate]) -> str:
    """Enough to find its line in the table."""
    industry, year = estimate.cell[:2]
    several = sum(each.cell.industry == industry for each in shown) > 1
    return f"{industry} in {year}" if several and estimate.estimator == YEARLY else industry


def _warnings(results: Results, groups: Sequence[Sequence[Notice]], shown: Sequence[Estimate]) -> Iterator[str]:
    """Each cause once, after the places that have it. Work that was not done comes first, with its reason."""
    is_joint = all(each.estimator != YEARLY for each in shown)
    aside = [group for group in groups if is_joint and _is_of_yearly_trends(group[0])]
    if groups:
        more = f", and has {len(aside)} more about yearly trends" * bool(aside)
        yield from ("", f"Warnings (--verbose explains each{more})")
    groups = [group for group in groups if group not in aside]
    causes: dict[str, list[str]] = {}
    for group in sorted(
        groups, key=lambda group: (group[0].level == "note", notices.ESTIMATORS.index(group[0].estimator))
    ):
        last = group[-1]
        where = f"{last.estimator.capitalize()}, {notices.places(results, group, _MOST_INDUSTRIES_NAMED)}"
        if last.is_setback:
            example = f" {notices.by_industry([last])}:" if group[1:] else ""
            yield f"  {where}: {last.cause}.{example} {last.message}"
        else:
            causes.setdefault("Notes" if last.level == "note" else where, []).append(last.cause)
    yield from (f"  {where}: {'. '.join(dict.fromkeys(own))}." for where, own in causes.items())


def _is_of_yearly_trends(notice: Notice) -> bool:
    return (notice.estimator, notice.year, notice.level) == (YEARLY, None, "warning") and not notice.is_setback


def _explained(groups: Sequence[Sequence[Notice]]) -> Iterator[str]:
    for group in groups:
        yield from ("", group[0].title)
        by_message: dict[str, list[Notice]] = {}
        for notice in group:
            by_message.setdefault(notice.message, []).append(notice)
        yield from (f"  {notices.by_industry(own)}: {message}" for message, own in by_message.items())


def _print_details(results: Results) -> None:
    years = [cell for industry in results.industries for cell in results.years_of(industry)]
    cells, linked = (Scope(results, each, ("industry", "year")) for each in (results.cells, years))
    parts = (
        sections.of_study(results),
        sections.of_years(cells),
        sections.across_years(linked),
        sections.of_cells(cells),
    )
    opening = summary.opening(results, results.main_estimates).values()
    for table in (table for part in parts for table in part.values() if table not in opening):
        show_text_table(table)


def _tallies(results: Results) -> str:
    def tally(statuses: Counter[str]) -> str:
        return ", ".join(f"{count} {status}" for status, count in statuses.most_common())

    joint = tally(Counter(row["status"] for row in results.rows("joint_industries")))
    why_none = "the panel has too few years" if results.has_yearly else "the yearly estimator is off"
    cells = tally(Counter(cell.status for cell in results.cells)) or f"none, as {why_none}"
    methods = tally(Counter(row["status"] for row in results.rows("conventional_methods")))
    tallies = {"Industries (joint)": joint, "Cells (yearly)": cells + _kept(results), "Conventional methods": methods}
    return " ".join(f"{what}: {counts}." for what, counts in tallies.items() if counts)


def _kept(results: Results) -> str:
    """How much of its window's rows each estimated cell keeps."""
    accounts = (results.rows("sample_account", *cell[:2]) for cell in results.cells if cell.status == "estimated")
    parts = sorted(rows[-2]["rows"] / rows[0]["rows"] for rows in accounts)
    if not parts:
        return ""
    return f", from {' to '.join(dict.fromkeys(f'{part:.0%}' for part in (parts[0], parts[-1])))} of their rows"


def _exit_status(run: Run, results: Results) -> int:
    ended = *results.rows("joint_industries"), *results.rows("conventional_methods")
    statuses = {cell.status for cell in results.cells} | {row["status"] for row in ended}
    statuses |= {
        entry.status
        for stage in run.stages
        for unit, entry in run.ledger.entries(stage)
        if stage.spans_years and run.study.asks_for(unit.industry)
    }
    return 0 if "estimated" in statuses and "failed" not in statuses else 1
