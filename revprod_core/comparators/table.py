"""The paper's estimator beside the conventional ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from revprod_core.comparators.acf import acf
from revprod_core.comparators.ces import ces
from revprod_core.comparators.common import Solution, Solutions
from revprod_core.comparators.gnr import gnr
from revprod_core.comparators.ols import ols
from revprod_core.errors import EstimationError, SampleTooSmallError
from revprod_core.estimation.production import ProductionFunction
from revprod_core.estimation.supply import estimate_supply
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample, select_cell
from revprod_core.parallel import one_thread
from revprod_core.spec import DEFAULT_SPEC, Spec

METHODS = {
    "revprod": "The paper's estimator.",
    "revprod_ces": "The paper's simpler estimator, for CES demand.",
    "ols": "OLS on revenue.",
    "acf_crs": "Ackerberg-Caves-Frazer on revenue, with constant returns to scale.",
    "acf": "Ackerberg-Caves-Frazer on revenue, with free returns to scale.",
    "gnr": "Gandhi-Navarro-Rivers on revenue.",
    "ols_quantity": "OLS on quantity.",
    "acf_crs_quantity": "Ackerberg-Caves-Frazer on quantity, with constant returns to scale.",
    "acf_quantity": "Ackerberg-Caves-Frazer on quantity, with free returns to scale.",
}

# Settings that change the model, and that only the paper's estimator follows.
_OF_THE_MODEL = (
    "demand_shifters",
    "supply_shifters",
    "tfp_shifters",
    "material_price_shifters",
    "endogenous_shifters",
    "endogenous_labor",
    "tfp_degree",
    "production",
)

Estimator = Callable[[Sample, Array], Solutions]
_ON_EITHER_OUTPUT: dict[str, Estimator] = {
    "ols": ols,
    "acf_crs": partial(acf, constant_returns=True),
    "acf": partial(acf, constant_returns=False),
}


def compare(panel: pd.DataFrame, year: int | None = None, spec: Spec = DEFAULT_SPEC) -> pd.DataFrame:
    """A row a method: theta_m, theta_k, theta_l, mean_markup, the number of `solutions` found, and a `note`.

    All methods use the firms that `estimate` uses. If the panel has a column `quantity`, in levels, OLS and ACF
    are run on it too. A method that fails has no estimates, and its note says why.

    >>> from revprod_core import simulate
    >>> list(compare(simulate(firms=600, years=5, seed=0)).index)
    ['revprod', 'revprod_ces', 'ols', 'acf_crs', 'acf', 'gnr']
    """
    selection = select_cell(panel, year, spec)
    sample = selection.sample(spec)
    with one_thread():
        table = _table(selection.kept, sample, spec, lambda: _paper(sample, estimate_supply(sample, spec).production))
    return table.set_index("method")


def compare_cell(rows: pd.DataFrame, spec: Spec, production: ProductionFunction | None) -> pd.DataFrame:
    """`compare` on the rows that a cell kept, given its step 3 if it has one. `method` is a column."""
    sample = Sample.from_rows(rows)
    return _table(rows, sample, spec, partial(_paper, sample, production))


def _table(rows: pd.DataFrame, sample: Sample, spec: Spec, paper: Callable[[], Solutions]) -> pd.DataFrame:
    methods: dict[str, Callable[[], Solutions]] = {
        "revprod": paper,
        "revprod_ces": partial(ces, sample, spec.returns_to_scale),
    }
    for name, estimator in (_ON_EITHER_OUTPUT | {"gnr": gnr}).items():
        methods[name] = partial(estimator, sample, sample.revenue)
    if "quantity" in rows:
        quantity = _log_quantity(rows, sample)
        for name, estimator in _ON_EITHER_OUTPUT.items():
            methods[f"{name}_quantity"] = partial(_on_quantity, estimator, sample, quantity, spec)
    table = [{"method": name, **_row(method)} for name, method in methods.items()]
    if richer := [name for name in _OF_THE_MODEL if getattr(spec, name) != getattr(DEFAULT_SPEC, name)]:
        for row in table[1:]:
            row["note"] = f"{row['note']} It does not use {', '.join(richer)}.".lstrip()
    return pd.DataFrame(table)


def _row(method: Callable[[], Solutions]) -> dict[str, Any]:
    try:
        (first, *others), note = method()
    except EstimationError as error:
        return _failed(str(error))
    except np.linalg.LinAlgError:
        return _failed("Its equations are singular on these firms. Check that revenue and each input vary.")
    if others:
        listed = "; ".join("({:.3f}, {:.3f}, {:.3f})".format(*other[:3]) for other in others)
        note = f"{note} Other starts led to (θm, θk, θl) = {listed}.".lstrip()
    return {**first._asdict(), "solutions": 1 + len(others), "note": note}


def _failed(reason: str) -> dict[str, Any]:
    return {**dict.fromkeys(Solution._fields, np.nan), "solutions": 0, "note": reason}


def _paper(sample: Sample, production: ProductionFunction | None) -> Solutions:
    if production is None:
        raise EstimationError("Steps 1 to 3 gave no estimate. The cell's reason says why.")
    section = sample.at(0)
    markup = production.elasticities(section)[:, 0] / section.material_share
    return Solutions([Solution(production.theta_m, production.theta_k, production.theta_l, float(markup.mean()))])


def _log_quantity(rows: pd.DataFrame, sample: Sample) -> Array:
    """Laid out as the sample's revenue; missing where the quantity is not a positive number."""
    levels = pd.to_numeric(rows["quantity"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    firms, lags = pd.Index(sample.firm).get_indexer(rows["firm"]), (rows["year"].max() - rows["year"]).to_numpy()
    quantity = np.empty_like(sample.revenue)
    quantity[firms, lags] = np.log(np.where(levels > 0, levels, np.nan))
    return quantity


def _on_quantity(estimator: Estimator, sample: Sample, quantity: Array, spec: Spec) -> Solutions:
    usable = np.isfinite(quantity.sum(axis=1))
    count = f"{usable.sum()} of the {len(sample)} firms have a positive quantity in every year"
    if usable.sum() < spec.min_firms:
        raise SampleTooSmallError(f"Only {count}, and min_firms is {spec.min_firms}. Check that column.")
    found, note = estimator(sample.take(usable), quantity[usable])
    return Solutions(found, note if usable.all() else f"Only {count}, and are used. {note}".rstrip())
