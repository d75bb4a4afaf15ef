"""Estimates for firms outside a cell's sample. Steps 1 to 3 need earlier years to be fitted, but not to be applied."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import PanelError, RevprodWarning
from revprod_core.estimation.production import Firms
from revprod_core.estimation.supply import Supply
from revprod_core.numerics.arrays import Array, row_products
from revprod_core.panel.characteristics import characteristic, is_missing, is_text
from revprod_core.panel.sample import MISSING, Sample, lacking_amounts, material_share
from revprod_core.panel.schema import ALL_INDUSTRIES, LEVELS, checked_panel, industry_of
from revprod_core.spec import Spec
from revprod_core.welfare.counterfactual import by_firm

BEYOND_THE_MODEL = "a category that the sample lacks, or inputs at which the elasticity of materials is not positive"
# Of amounts that were stored in single precision.
_ROUNDING = 1e-5


def rows_of_cell(rows: pd.DataFrame, industry: str, year: int) -> pd.DataFrame:
    """Check a user's rows, and keep those of the cell: its functions hold for no other industry or year."""
    rows = checked_panel(rows.assign(year=year) if isinstance(rows, pd.DataFrame) and "year" not in rows else rows)
    given = industry_of(rows)
    if given != industry and ALL_INDUSTRIES not in (given, industry):
        raise PanelError(f"The rows are of industry {given}, and the estimate of {industry}. Estimate {given} itself.")
    of_year = rows[rows["year"] == year]
    remedy = "The estimate holds for its own year alone: use estimate_years for all years."
    if of_year.empty:
        raise PanelError(f"No row is of year {year}. {remedy}")
    if others := len(rows) - len(of_year):
        warnings.warn(f"{others} rows of other years than {year} were left out. {remedy}", RevprodWarning, stacklevel=3)
    return of_year


def require_like_shares(rows: pd.DataFrame, estimated: pd.DataFrame) -> None:
    """Refuse rows without a material share if the estimate's was not materials over revenue."""
    ratio = estimated["materials"] / estimated["revenue"]
    if "material_share" not in rows and not np.allclose(estimated["material_share"], ratio, rtol=_ROUNDING, atol=0):
        raise PanelError(
            "The estimate used a material_share that differs from materials over revenue, and the rows have none. "
            "Add the column material_share, measured in the same way."
        )


def usable_firms(rows: pd.DataFrame, spec: Spec) -> tuple[Sample, NDArray]:
    """Of one year's rows, those that steps 1 to 3 can be applied to; and by row why not, or empty text."""
    reason = lacking_amounts(rows)
    for name in spec.shifters:
        reason[(reason == "") & is_missing(characteristic(rows, name, spec))] = MISSING.format(name)
    usable = rows.assign(material_share=material_share(rows))[reason == ""]
    return Sample.from_rows(usable[["firm", "year", *LEVELS, "material_share", *spec.shifters]], spec), reason


def outside_range(firms: Sample, sample: Sample) -> NDArray[np.bool_]:
    """Whether a firm has an amount, a share or a characteristic beyond all those of the sample in its year."""
    own, known = firms.at(0), sample.at(0)
    pairs = [(own[name], known[name]) for name in (*LEVELS, *own.characteristics)]
    beyond = [
        ~np.isin(values, seen) if is_text(seen) else (values < seen.min()) | (values > seen.max())
        for values, seen in [*pairs, (own.material_share, known.material_share)]
    ]
    return np.logical_or.reduce(beyond)


def predict_firms(firms: Sample, sample: Sample, supply: Supply) -> tuple[Firms, NDArray[np.bool_]]:
    """Steps 1 to 3 applied to any firms of the sample's year, and which of them are outside its range.

    Output and TFP are missing for a firm with a category that the sample lacks, or a markup that is not positive.
    """
    found, outside = supply.firms(firms), outside_range(firms, sample)
    output = np.where(found.markup > 0, found.output, np.nan)
    if (beyond := outside & np.isfinite(output)).any():
        output[beyond] = _extrapolated_output(found.take(beyond), supply.firms(sample))
    return replace(found, output=output, tfp=found.tfp + (output - found.output)), outside


def _extrapolated_output(firms: Firms, known: Firms) -> Array:
    """Step 2's sieve is wild beyond the sample, and u stops at 0 and 1 there. But output is also a smooth function of
    r and ln μ, since μ = ∂y/∂r tells u. A quadratic in them is fitted to the sample, and goes on in straight lines.
    """
    seen = np.column_stack([known.revenue, np.log(known.markup.clip(min=1e-9))])
    center, low, high = seen.mean(axis=0), seen.min(axis=0), seen.max(axis=0)

    def terms(point: Array, shifters: Array | None) -> Array:
        beyond, point = point - point.clip(low, high), point - center
        linear = np.column_stack([np.ones(len(point)), point])
        quadratic = row_products(point, point) - row_products(beyond, beyond)
        return np.hstack([linear, quadratic, *([] if shifters is None else [row_products(shifters, linear)])])

    coefficients = np.linalg.lstsq(terms(seen, known.demand_shifters), known.output)[0]
    return terms(np.column_stack([firms.revenue, np.log(firms.markup)]), firms.demand_shifters) @ coefficients


def predict_rows(rows: pd.DataFrame, sample: Sample, supply: Supply, spec: Spec) -> pd.DataFrame:
    """By firm, for one year's rows: the columns of `Firms`, then in_sample, outside_range and reason."""
    usable, reason = usable_firms(rows, spec)
    for name in usable.categories.keys() - sample.categories.keys():
        raise PanelError(f"The column {name!r} holds text, and held numbers in the estimation. Make it numbers.")
    ids = pd.Index(rows["firm"], name="firm")
    # With no usable row, the sample's firms still give the columns, and all are dropped again.
    given = usable if len(usable) else sample
    firms, outside = predict_firms(given, sample, supply)
    found = pd.DataFrame(firms.columns(), index=given.firm)[: len(usable)].reindex(ids)
    reason[(reason == "") & found["tfp"].isna().to_numpy()] = BEYOND_THE_MODEL
    found[reason != ""] = np.nan
    flags = {"in_sample": ids.isin(sample.firm), "outside_range": ids.isin(given.firm[outside])}
    reasons = pd.array(np.where(reason == "", np.nan, reason), dtype="str")
    return by_firm({**{name: found[name].to_numpy() for name in found}, **flags, "reason": reasons}, ids)
