"""The firms behind an industry's results, read from the store. They never leave it: they only decide what may."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from revprod_assets.stages.stored import SUPPLY_TABLES, panel_rows, unpacked
from revprod_assets.store.codec import from_json
from revprod_assets.store.database import Session
from revprod_assets.store.tables import conventional, panel, steps
from revprod_core.comparators.specification import METHODS, Specification
from revprod_core.disclosure.groups import CELL, JOINT, POOLED, YEARLY, Estimated, Year
from revprod_core.disclosure.rules import Disclosure
from revprod_core.disclosure.scenarios import Changes
from revprod_core.disclosure.screen import Screen
from revprod_core.errors import RevprodError
from revprod_core.estimation.supply import Supply
from revprod_core.joint.histories import Histories
from revprod_core.joint.sample import JointSample
from revprod_core.panel.sample import Selection, select_rows
from revprod_core.panel.schema import ENTERPRISE
from revprod_core.spec import Spec
from revprod_core.verdicts.alternatives import varied, with_labor
from revprod_core.welfare.baseline import estimated_market
from revprod_core.welfare.scenario import Scenario

Settings = TypeVar("Settings", Spec, Specification)
# By industry, method and year, what each scenario changes.
Scenarios = dict[tuple[str, str, int], dict[str, Changes]]

_FIRMS = f"""
    SELECT '{JOINT}' AS method, firm, year, in_sample, markup, markup_smoothed, tfp, theta_m
    FROM joint_firms WHERE industry = $1
    UNION ALL BY NAME
    SELECT '{CELL}' AS method, firm, year, true AS in_sample, markup, tfp
    FROM (FROM cleaned_panel WHERE industry = $1 AND row_year = year)
    LEFT JOIN firm_estimates USING (industry, year, firm)
    UNION ALL BY NAME
    SELECT method, firm, year, in_sample, markup, tfp FROM linked_firms WHERE industry = $1
    UNION ALL BY NAME
    SELECT method, firm, year, in_sample, markup, markup_corrected FROM conventional_firms WHERE industry = $1"""
_COUNTED = f"""
    SELECT method, year, n_firms, n_clipped FROM year_parameters WHERE industry = $1
    UNION ALL SELECT '{JOINT}', year, n_firms, n_clipped FROM joint_years WHERE industry = $1"""
_SETTINGS = "SELECT asset, year, variant, settings FROM lineage WHERE industry = ? AND draw IS NULL"
_SCENARIOS = f"""
    SELECT industry, if(asset = 'joint_welfare', '{JOINT}', '{CELL}') AS method,
        coalesce(lineage.year, joint_welfare.year) AS year, variant, settings
    FROM lineage LEFT JOIN (SELECT DISTINCT industry, year FROM joint_welfare) AS joint_welfare USING (industry)
    WHERE asset IN ('welfare_tables', 'joint_welfare') AND status = 'done' ORDER BY ALL"""
_STEPS = ("cleaned_panel", "demand_shocks", "control_function", "production_estimates", "hsa_parameters")


def read_scenarios(session: Session) -> Scenarios:
    rows, own = session.query(_SCENARIOS), {each.name for each in fields(Scenario)}
    parsed = {
        text: {name: value for name, value in json.loads(text).items() if name in own}
        for text in rows["settings"].unique()
    }
    found: Scenarios = {}
    for industry, method, year, name, text in rows.values:
        found.setdefault((industry, method, int(year)), {})[name] = parsed[text]
    return found


class StoredFirms:
    """One industry. The store has no firms for the variants of an estimate, so theirs are selected again."""

    def __init__(self, session: Session, industry: str, rules: Disclosure, names: Collection[str]) -> None:
        self._session, self._industry = session, industry
        self._joint_samples: dict[Spec, np.ndarray] = {}
        self._settings = session.query(_SETTINGS, [industry])
        self._panel = panel_rows(session.read(panel.PREPARED_PANEL, industry))
        for table in (panel.WAGE_SHARES, panel.ENTERPRISES, conventional.CONVENTIONAL_COLUMNS):
            if len(rows := session.read(table, industry)):
                rows = unpacked(rows, "characteristics") if "characteristics" in rows else rows
                rows = rows.rename(columns={"enterprise": ENTERPRISE}) if table is panel.ENTERPRISES else rows
                new = rows.columns.difference([*self._panel, "industry"])
                self._panel = self._panel.merge(rows[["firm", "year", *new]], how="left", on=["firm", "year"])
        self.screen = Screen(rules, self._panel, self._estimates(), names)

    def of_cell(self, year: int) -> Year:
        return self.screen.behind[CELL].years[year]

    def rescaled(self, year: int, returns_to_scale: float) -> Year:
        """Other returns to scale multiply every markup alike, and so change which firms have one above 1."""
        own, spec = self.of_cell(year), self._read(Spec, "production_estimates", year=year)
        return replace(own, markup=own.markup * (returns_to_scale / spec.returns_to_scale))

    def with_quantity(self, year: int) -> Year:
        """Those of a cell that have a positive quantity in every year of its window."""
        rows = self._session.read(panel.CLEANED_PANEL, self._industry, range(year, year + 1))
        own = self.of_cell(year)
        return own.among(~self._panel["firm"].take(own.rows).isin(rows["firm"][~(rows["quantity"] > 0)]).to_numpy())

    def of_variant(self, year: int, variant: str, above_one: int | None) -> Year:
        """Under a setting of `robustness`. The markups that are above 1 are taken to be those of the lowest shares."""
        spec = self._read(Spec, "robustness", year=year, variant=variant)
        kept = select_rows(self._panel, year, spec).kept
        kept = kept[kept["year"] == year]
        markup = np.where(kept["material_share"].rank(method="first") <= (above_one or 0), 2.0, 1.0)
        return self._year(self.screen.roster.locate(kept), markup, spec.baseline == "observed")

    def with_labor(self, year: int, flexible: bool) -> Year | None:
        """The joint estimator's firms under the other kind of labor, or None if this kind is the estimate's own."""
        spec = with_labor(self._joint_spec, flexible)
        return None if flexible == self._joint_spec.flexible_labor else self._of_joint(spec, year)

    def with_other_trim(self, year: int) -> Year:
        return self._of_joint(varied(self._joint_spec, "trim"), year)

    def solved_markups(self, year: int) -> pd.Series:
        """By firm, in the market that a cell's estimates imply."""
        spec, cell = self._read(Spec, *_STEPS, year=year), (self._industry, range(year, year + 1))
        kept, *fitted = (self._session.read(table, *cell) for table in (*SUPPLY_TABLES, steps.HSA_PARAMETERS_FITTED))
        *supply_steps, demand = (from_json(rows["fitted"].iloc[0]) for rows in fitted)
        rows = panel_rows(kept.drop(columns="year").rename(columns={"row_year": "year"}))
        sample, supply = Selection(year, rows, np.full(len(rows), "")).sample(spec), Supply(*supply_steps)
        baseline = estimated_market(supply.firms(sample), supply.production, demand, spec)
        return pd.Series(baseline.equilibrium.markup, sample.firm[baseline.members])

    def _estimates(self) -> dict[str, Estimated]:
        """In the order in which their mean markups are kept."""
        firms = dict(list(self._session.query(_FIRMS, [self._industry]).groupby("method")))
        counts = self._session.query(_COUNTED, [self._industry]).values
        observed = self._read(Spec, "hsa_parameters", "linked_firms").baseline == "observed"

        def estimated(method: str) -> Estimated:
            if method in METHODS:
                return Estimated(firms[method], model=self._read(Specification, "conventional_firms", variant=method))
            counted = {year: (n_firms, n_clipped) for own, year, n_firms, n_clipped in counts if own == method}
            of_materials = not (method == JOINT and self._joint_spec.flexible_labor)
            return Estimated(firms[method], observed, counted=counted, of_materials=of_materials)

        return {method: estimated(method) for method in (JOINT, CELL, YEARLY, POOLED, *METHODS) if method in firms}

    @cached_property
    def _joint_spec(self) -> Spec:
        return self._read(Spec, "joint_fitted")

    def _of_joint(self, spec: Spec, year: int) -> Year:
        if spec not in self._joint_samples:
            # A variant without firms is withheld.
            self._joint_samples[spec] = np.array([], int)
            with suppress(RevprodError):
                sample = JointSample.of(Histories.of(self._panel.assign(price_index=np.nan), spec), spec)
                self._joint_samples[spec] = sample.histories.source[sample.kept]
        rows = self._joint_samples[spec][self.screen.roster.year[self._joint_samples[spec]] == year]
        return replace(self._year(rows, np.full(len(rows), 2.0), True), of_materials=not spec.flexible_labor)

    def _year(self, rows: np.ndarray, markup: np.ndarray, observed: bool) -> Year:
        return Year(rows, np.ones(len(rows), bool), markup, self._panel["revenue"].to_numpy()[rows], observed)

    def _read(self, kind: type[Settings], *assets: str, **where: Any) -> Settings:
        """The settings that these assets were computed with, which may not be those of the latest run."""
        rows = self._settings[self._settings["asset"].isin(assets)]
        for column, value in where.items():
            rows = rows[rows[column] == value]
        given: Mapping[str, Any] = {key: value for text in rows["settings"] for key, value in json.loads(text).items()}
        return kind(**{each.name: given[each.name] for each in fields(kind) if each.name in given})
