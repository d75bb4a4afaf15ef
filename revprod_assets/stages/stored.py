"""The core's objects, rebuilt from a cell's stored rows; and the other way round."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Unit
from revprod_assets.store.codec import from_json, to_json
from revprod_assets.store.tables import panel, steps
from revprod_core.estimation.production import Firms
from revprod_core.estimation.supply import Supply
from revprod_core.estimator import Draw, FittedDraw
from revprod_core.model import Model, complete_model
from revprod_core.notes import Message, encoded
from revprod_core.panel.sample import Sample, Selection

# What it takes to rebuild steps 1 to 3 and their firms.
SUPPLY_TABLES = (
    panel.CLEANED_PANEL,
    steps.DEMAND_SHOCKS_FITTED,
    steps.CONTROL_FUNCTION_FITTED,
    steps.PRODUCTION_ESTIMATES_FITTED,
)


class StoredCell:
    """Each part is rebuilt when first asked for. A step that has no result is None."""

    def __init__(self, inputs: Inputs) -> None:
        self.tables, self.cell, self.study, self.spec = inputs.tables, inputs.cell, inputs.study, inputs.study.spec

    @classmethod
    def of(cls, inputs: Inputs) -> "StoredCell":
        return inputs.once(cls, lambda: cls(inputs))

    @classmethod
    def in_industry(cls, inputs: Inputs, year: int) -> "StoredCell":
        """One of the cells of a stage across years."""
        own = (name for name in inputs.tables if name.endswith("_fitted") or name == "cleaned_panel")
        tables = {name: rows[rows["year"] == year] for name in own if "year" in (rows := inputs.tables[name])}
        return cls(replace(inputs, cell=Unit(inputs.cell.industry, year), tables=tables))

    @property
    def year(self) -> int:
        assert self.cell.year is not None
        return self.cell.year

    @cached_property
    def kept_rows(self) -> pd.DataFrame:
        return panel_rows(self.tables["cleaned_panel"].drop(columns="year").rename(columns={"row_year": "year"}))

    @cached_property
    def sample(self) -> Sample:
        return Selection(self.year, self.kept_rows, np.full(len(self.kept_rows), "")).sample(self.spec)

    def fitted(self, asset: str, draw: int | None = None) -> Any:
        rows = self.tables[f"{asset}_fitted"]
        texts = (rows if draw is None else rows[rows["draw"] == draw])["fitted"].dropna()
        return from_json(texts.iloc[0]) if len(texts) else None

    @cached_property
    def supply(self) -> Supply:
        return Supply(*map(self.fitted, ("demand_shocks", "control_function", "production_estimates")))

    @cached_property
    def firms(self) -> Firms:
        return self.supply.firms(self.sample)

    @cached_property
    def model(self) -> Model:
        """The stored steps with their welfare. Step 4 is tried again only if it failed, to learn why."""
        return complete_model(self.sample, self.supply, self.spec, self.fitted("hsa_parameters"))

    def fitted_draw(self, number: int | None) -> FittedDraw:
        assert number is not None
        draw = Draw(self.study.seed, self.cell.industry, self.year, number)
        supply = stored_fit(self.tables["bootstrap_fitted"], number)
        return FittedDraw(draw, supply, self.fitted("bootstrap_demand", number))

    def by_firm(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        return pd.DataFrame({"firm": self.sample.firm, **columns})


def fitted_row(function: Any) -> dict[str, str]:
    return {"fitted": to_json(function)}


def stored_fit(rows: pd.DataFrame, draw: int | None) -> Any:
    """A draw's fitted functions, or why it has none."""
    row = rows[rows["draw"] == draw].iloc[0]
    return row["reason"] if pd.isna(row["fitted"]) else from_json(row["fitted"])


def noted(messages: Sequence[Message]) -> dict[str, str | None]:
    """The columns of a row's notes: their text, a line for each, and their codes."""
    return {"notes": "\n".join(map(str, messages)) or None, "codes": encoded(messages)}


def panel_rows(stored: pd.DataFrame) -> pd.DataFrame:
    """Stored rows as the core takes them: characteristics as columns, and a quantity only if there is one."""
    rows = unpacked(stored, "characteristics").drop(columns="industry")
    return rows if rows["quantity"].notna().any() else rows.drop(columns="quantity")


def industry_rows(inputs: Inputs) -> pd.DataFrame:
    """An industry's panel, with its price index and wage shares if the stage reads them."""

    def merged() -> pd.DataFrame:
        rows = panel_rows(inputs.tables["prepared_panel"])
        for name, column in (("price_index", "price_index"), ("wage_shares", "wage_share")):
            # The column is there already if it is also a shifter.
            if name in inputs.tables and column not in rows:
                rows = rows.merge(inputs.tables[name].drop(columns="industry"), how="left", on=["firm", "year"])
        return rows

    return inputs.once(industry_rows, merged)


def packed_years(by_year: pd.DataFrame, own: Mapping[str, Any]) -> pd.DataFrame:
    """Rows by year, with the terms that have no column of their `own` packed into `other_terms`."""
    others = [name for name in by_year if name not in own]
    return by_year.drop(columns=others).assign(other_terms=packed(by_year, others)).reset_index()


def packed(rows: pd.DataFrame, columns: Iterable[str]) -> list[str] | None:
    """Columns that vary with the spec, as one JSON object a row, so that the tables' own columns never vary."""
    names = sorted(columns)
    return [packed_row(record) for record in rows[names].to_dict("records")] if names else None


def packed_row(values: Mapping[Any, Any]) -> str:
    missing = [name for name, value in values.items() if isinstance(value, float) and not math.isfinite(value)]
    return json.dumps({**values, **dict.fromkeys(missing)}, ensure_ascii=False)


def unpacked(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    if rows[column].isna().all():
        return rows.drop(columns=column)
    extra = pd.DataFrame(json.loads(f"[{','.join(rows[column].fillna('{}').tolist())}]"), index=rows.index)
    return rows.drop(columns=column).assign(**{str(name): values for name, values in extra.items()})


def with_other_terms(params: Mapping[str, Any], own: Iterable[str]) -> dict[str, Any]:
    """A row of parameters, those without a column of their own packed into `other_terms`."""
    own = set(own)
    others = {name: value for name, value in params.items() if name not in own}
    return {name: params[name] for name in params if name in own} | {
        "other_terms": packed_row(others) if others else None
    }
