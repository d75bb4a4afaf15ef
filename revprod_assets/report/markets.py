"""The firms of each market that has scenarios, and the scenarios as they were computed there."""

import json
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import pandas as pd

from revprod_assets.report.groups import CELL, OBSERVED, Place
from revprod_assets.stages.stored import SUPPLY_TABLES, panel_rows
from revprod_assets.store.codec import from_json
from revprod_assets.store.database import Session
from revprod_assets.store.tables.steps import HSA_PARAMETERS_FITTED
from revprod_assets.store.tables.years import JOINT
from revprod_core.demand.observed import LEAST_MARKUP
from revprod_core.estimation.supply import Supply
from revprod_core.panel.sample import Selection
from revprod_core.spec import Spec
from revprod_core.welfare.baseline import estimated_market
from revprod_core.welfare.scenario import Scenario, id_text

_SCENARIOS = f"""
    SELECT industry, if(asset = 'joint_welfare', '{JOINT}', '{CELL}') AS method,
        coalesce(lineage.year, joint_welfare.year) AS year, variant, settings
    FROM lineage LEFT JOIN (SELECT DISTINCT industry, year FROM joint_welfare) AS joint_welfare USING (industry)
    WHERE asset IN ('welfare_tables', 'joint_welfare') AND status = 'done' ORDER BY ALL"""
# As `id_text` has it.
_ID = r"if(ends_with(firm, '.0'), regexp_replace(firm, '^(-?\d+)\.0$', '\1'), firm)"
_FIRMS = f"""
    SELECT industry, method, year, {_ID} AS firm, revenue, revenue * material_share AS cost, markup FROM (
        SELECT industry, '{JOINT}' AS method, year, firm, greatest(markup_smoothed, {LEAST_MARKUP}) AS markup
        FROM joint_firms SEMI JOIN joint_welfare USING (industry, year) WHERE in_sample
        UNION ALL
        SELECT industry, '{CELL}', year, firm, if(industry IN ({OBSERVED}), greatest(markup, {LEAST_MARKUP}), markup)
        FROM firm_estimates
    ) JOIN prepared_panel USING (industry, year, firm) WHERE markup > 1"""
_NAMED = f"SELECT DISTINCT industry, {_ID} AS id FROM prepared_panel WHERE id IN (SELECT unnest(?::VARCHAR[]))"
_STEPS = """
    SELECT settings FROM lineage WHERE industry = ? AND year = ? AND asset IN
        ('cleaned_panel', 'demand_shocks', 'control_function', 'production_estimates', 'hsa_parameters')"""

Changes = dict[str, Any]


class Market(NamedTuple):
    """`firms` has revenue, cost and markup by id. `known` has the named ids that the industry has in any year."""

    place: Place
    scenarios: dict[str, Changes]
    firms: pd.DataFrame
    known: set[str]


def read_scenarios(session: Session) -> dict[Place, dict[str, Changes]]:
    rows, own = session.query(_SCENARIOS), {each.name for each in fields(Scenario)}
    parsed = {
        text: {name: value for name, value in json.loads(text).items() if name in own}
        for text in rows["settings"].unique()
    }
    found: dict[Place, dict[str, Changes]] = {}
    for industry, method, year, name, text in rows.values:
        found.setdefault(Place(industry, method, int(year)), {})[name] = parsed[text]
    return found


def read_markets(session: Session, scenarios: dict[Place, dict[str, Changes]]) -> Iterator[Market]:
    """Those that have a scenario beyond marginal-cost pricing, which changes every firm."""
    distinct = {id(changes): changes for own in scenarios.values() for changes in own.values()}.values()
    if all(set(changes) <= {"marginal_cost_pricing"} for changes in distinct):
        return
    ids = {firm for changes in distinct for value in changes.values() if isinstance(value, dict) for firm in value}
    known = {name: set(rows["id"]) for name, rows in session.query(_NAMED, [sorted(ids)]).groupby("industry")}
    for key, rows in session.query(_FIRMS).groupby(list(Place._fields)):
        if own := scenarios.get(place := Place(*key)):
            firms = rows.set_index("firm")
            if place.method == CELL and any("markup_cap" in changes for changes in own.values()):
                firms = firms.assign(markup=_solved_markups(session, place).reindex(firms.index).to_numpy())
            yield Market(place, own, firms, known.get(place.industry, set()))


def _solved_markups(session: Session, place: Place) -> pd.Series:
    """A cap binds in the market that the estimates imply, whose markups are not the stored ones."""
    texts = session.query(_STEPS, [place.industry, place.year])["settings"]
    spec = Spec(**{name: value for text in texts for name, value in json.loads(text).items()})
    cell = place.industry, range(place.year, place.year + 1)
    panel, *fitted = (session.read(table, *cell) for table in (*SUPPLY_TABLES, HSA_PARAMETERS_FITTED))
    *steps, demand = (from_json(rows["fitted"].iloc[0]) for rows in fitted)
    rows = panel_rows(panel.drop(columns="year").rename(columns={"row_year": "year"}))
    sample, supply = Selection(place.year, rows, pd.Series("", rows.index).to_numpy()).sample(spec), Supply(*steps)
    baseline = estimated_market(supply.firms(sample), supply.production, demand, spec)
    markups = pd.Series(baseline.equilibrium.markup, list(map(id_text, sample.firm[baseline.members])))
    return markups[~markups.index.duplicated()]
