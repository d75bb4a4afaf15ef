"""revprod's estimators beside the conventional ones, on the firms and years of one cell."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from revprod_core.comparators.ces import ces
from revprod_core.comparators.common import Solution, Technology
from revprod_core.comparators.methods import SINGULAR, solve
from revprod_core.comparators.notes import NO_ROOT
from revprod_core.comparators.observations import Observations
from revprod_core.comparators.specification import Specification
from revprod_core.errors import EstimationError, InputError, SampleTooSmallError
from revprod_core.estimation.production import ProductionFunction
from revprod_core.estimation.supply import estimate_supply
from revprod_core.estimator import Draw, Estimator, TermRows, bootstrap, require_draws
from revprod_core.joint.histories import Histories
from revprod_core.joint.model import JointEstimator
from revprod_core.joint.settings import require_supported
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample, select_cell
from revprod_core.panel.schema import checked_panel, industry_of, with_roles
from revprod_core.parallel import one_thread
from revprod_core.spec import DEFAULT_SPEC, Spec

# Settings that change the model, and that the conventional methods do not follow.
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
_INPUTS = ("materials", "capital", "labor")
# Capital and labor are set a year ahead, as in the paper.
_as_in_paper = partial(Specification.of, free=_INPUTS[:1], state=_INPUTS[1:], year_effects=True)
_ON_EITHER_OUTPUT = {
    "ols": _as_in_paper("ols"),
    "acf_crs": _as_in_paper("acf", returns_to_scale=1.0),
    "acf": _as_in_paper("acf"),
}


class Solutions(NamedTuple):
    """Every distinct solution that a method found, the preferred one first; and where a search found that one."""

    found: list[Solution]
    note: str = ""
    point: Array | None = None


@dataclass(frozen=True, eq=False)
class Cell:
    """What the methods are run on: the data, or a resample. `quantity` is laid out as the sample's revenue."""

    sample: Sample
    spec: Spec
    quantity: Array | None
    # All the industry's years, for the joint estimator; or why it cannot use them.
    histories: Histories | str = ""
    year: int = 0


# The second argument is the `point` of the estimate, if the cell is a resample.
Method = Callable[[Cell, Array | None], Solutions]


@dataclass(frozen=True, eq=False)
class Comparison(Estimator[Cell, dict[str, Solutions], dict[str, Solutions]]):
    """Several methods on one cell. In a draw, each is searched from the `points` of its estimate."""

    spec: Spec
    year: int | None
    methods: Mapping[str, Method]
    points: Mapping[str, Array | None] = field(default_factory=dict)

    keys = ("method",)

    def prepare(self, panel: pd.DataFrame) -> Cell:
        selection = select_cell(panel, self.year, self.spec)
        sample = selection.sample(self.spec)
        quantity = _log_quantity(selection.kept, sample)
        return Cell(sample, self.spec, quantity, _histories(panel, self.spec), selection.year)

    def resample(self, data: Cell, draw: Draw) -> Cell:
        """The firms that `bootstrap` draws, and those that `estimate_joint` draws."""
        firms, histories = draw.positions(len(data.sample)), data.histories
        return replace(
            data,
            sample=data.sample.take(firms),
            quantity=None if data.quantity is None else data.quantity[firms],
            histories=histories if isinstance(histories, str) else histories.resample(replace(draw, year=None)),
        )

    def fit(self, data: Cell) -> dict[str, Solutions]:
        return {name: _tried(method, data, self.points.get(name)) for name, method in self.methods.items()}

    def model(self, data: Cell, fitted: dict[str, Solutions]) -> dict[str, Solutions]:
        return fitted

    def terms(self, model: dict[str, Solutions]) -> TermRows:
        return [{"method": name, **_first(each.found)._asdict()} for name, each in model.items()]


def compare(
    panel: pd.DataFrame,
    year: int | None = None,
    spec: Spec = DEFAULT_SPEC,
    *,
    columns: Mapping[str, str] | None = None,
    draws: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Run revprod's estimators and the conventional ones on one industry and year, and put them in one table.

    All methods use the firms that `estimate` uses, except `joint`, which uses the whole panel. A method that fails has
    no estimates, and its note says why.

    Parameters
    ----------
    panel : DataFrame
        One industry, with one row per firm and year and amounts in levels. If it has a column `quantity`, OLS and ACF
        are run on that too.
    year : int, optional
        The year, by default the last.
    spec : Spec
        The settings of revprod's estimators, which also choose the sample.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    draws : int
        How many resamples of the firms give the standard errors. With 0 there are none.
    seed : int
        The seed of the draws.
    jobs : int, optional
        The number of processes for the draws, by default one for each core. It does not change the numbers.

    Returns
    -------
    DataFrame
        A row for each method: theta_m, theta_k, theta_l, mean_markup, the number of `solutions` found, and a `note`.
        With draws it also has theta_m_se, theta_k_se, theta_l_se, mean_markup_se, and the `draws` that gave a value.

    See Also
    --------
    estimate_conventional : One conventional method on all years, with your own inputs and results for each firm.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> list(compare(simulate(firms=600, years=5, seed=0)).index)
    ['revprod', 'revprod_ces', 'ols', 'acf_crs', 'acf', 'gnr', 'lp', 'joint']
    """
    if draws:
        require_draws(draws)
    panel = with_roles(panel, columns)
    methods = _methods("quantity" in panel, _paper)
    methods["lp"], methods["joint"] = partial(_conventional, Specification.of("lp", year_effects=True)), _joint
    comparison = Comparison(spec, year, methods)
    cell = comparison.prepare(panel)
    with one_thread():
        found = comparison.fit(cell)
    table = _table(found, spec).set_index("method")
    if not draws:
        return table
    points = {name: each.point for name, each in found.items() if each.found}
    comparison = replace(comparison, methods={name: methods[name] for name in points}, points=points)
    record = bootstrap(comparison, cell, Draw.series(draws, seed, industry_of(panel), cell.year), jobs).record
    by_method = record[list(Solution._fields)].groupby("method")
    counts = by_method["theta_m"].count().reindex(table.index, fill_value=0)
    return table.join(by_method.std().add_suffix("_se")).assign(draws=counts)


def compare_cell(rows: pd.DataFrame, spec: Spec, production: ProductionFunction | None) -> pd.DataFrame:
    """The comparison of a study, on the rows that a cell kept, given its step 3 if it has one. `method` is a column.

    It lacks `joint`, which would tie the cell to every other year, and `lp`, which a study lists if it wants it.
    """
    sample = Sample.from_rows(rows)
    cell = Cell(sample, spec, _log_quantity(rows, sample))
    methods = _methods("quantity" in rows, lambda cell, near: _of_production(cell.sample, production))
    return _table(Comparison(spec, None, methods).fit(cell), spec)


def _methods(has_quantity: bool, paper: Method) -> dict[str, Method]:
    on_revenue = _ON_EITHER_OUTPUT | {"gnr": _as_in_paper("gnr")}
    on_quantity = _ON_EITHER_OUTPUT if has_quantity else {}
    return {
        "revprod": paper,
        "revprod_ces": _ces,
        **{name: partial(_conventional, model) for name, model in on_revenue.items()},
        **{f"{name}_quantity": partial(_on_quantity, model) for name, model in on_quantity.items()},
    }


def _tried(method: Method, cell: Cell, near: Array | None = None) -> Solutions:
    try:
        return method(cell, near)
    except EstimationError as error:
        return Solutions([], str(error))
    except np.linalg.LinAlgError:
        return Solutions([], SINGULAR)


def _table(results: dict[str, Solutions], spec: Spec) -> pd.DataFrame:
    richer = [name for name in _OF_THE_MODEL if getattr(spec, name) != getattr(DEFAULT_SPEC, name)]
    rows: list[dict[str, Any]] = []
    for name, (found, note, _) in results.items():
        if found[1:]:
            listed = "; ".join("({:.3f}, {:.3f}, {:.3f})".format(*other[:3]) for other in found[1:])
            note += f" Other starts led to (θm, θk, θl) = {listed}."
        if richer and name not in ("revprod", "joint"):
            note += f" It does not use {', '.join(richer)}."
        rows.append({"method": name, **_first(found)._asdict(), "solutions": len(found), "note": note.lstrip()})
    return pd.DataFrame(rows)


def _first(found: Sequence[Solution]) -> Solution:
    return found[0] if found else Solution(*[np.nan] * len(Solution._fields))


def _paper(cell: Cell, near: Array | None) -> Solutions:
    return _of_production(cell.sample, estimate_supply(cell.sample, cell.spec).production)


def _of_production(sample: Sample, production: ProductionFunction | None) -> Solutions:
    if production is None:
        raise EstimationError("Steps 1 to 3 gave no estimate. The cell's reason says why.")
    section = sample.at(0)
    markup = production.elasticities(section)[:, 0] / section.material_share
    return Solutions([Solution(production.theta_m, production.theta_k, production.theta_l, float(markup.mean()))])


def _ces(cell: Cell, near: Array | None) -> Solutions:
    return Solutions([ces(cell.sample, cell.spec.returns_to_scale)])


def _histories(panel: pd.DataFrame, spec: Spec) -> Histories | str:
    try:
        require_supported(spec)
        return Histories.of(checked_panel(panel).assign(price_index=np.nan), spec)
    except InputError as error:
        return str(error)


def _joint(cell: Cell, near: Array | None) -> Solutions:
    if isinstance(cell.histories, str):
        raise EstimationError(cell.histories)
    model = JointEstimator(cell.spec).estimate(cell.histories)
    function, year = model.steps.production.function, cell.year
    markup = float(model.firms[year].markup[model.in_sample(year)].mean()) if year in model.firms else np.nan
    note = "It uses all the panel's firms and years." + " Its search did not converge." * (not model.steps.converged)
    return Solutions([Solution(function.theta_m, function.theta_k, function.theta_l, markup)], note)


def _conventional(model: Specification, cell: Cell, near: Array | None) -> Solutions:
    data = Observations.of_cell(cell.sample, cell.sample.revenue, model.inputs)
    found, latest = solve(data, model, near), data.take(data.year == 0)

    def solution(technology: Technology) -> Solution:
        by_firm = technology.function.gradient(latest.inputs)[:, [model.inputs.index(name) for name in _INPUTS]]
        return Solution.of(by_firm.mean(axis=0), by_firm[:, 0] / latest.share)

    note = "" if found.converged else NO_ROOT().text
    return Solutions([solution(each) for each in found.technologies], note, found.technologies[0].point)


def _log_quantity(rows: pd.DataFrame, sample: Sample) -> Array | None:
    """Missing where the quantity is not a positive number."""
    if "quantity" not in rows:
        return None
    levels = pd.to_numeric(rows["quantity"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    firms, lags = pd.Index(sample.firm).get_indexer(rows["firm"]), (rows["year"].max() - rows["year"]).to_numpy()
    quantity = np.empty_like(sample.revenue)
    quantity[firms, lags] = np.log(np.where(levels > 0, levels, np.nan))
    return quantity


def _on_quantity(model: Specification, cell: Cell, near: Array | None) -> Solutions:
    assert cell.quantity is not None
    usable, fewest = np.isfinite(cell.quantity.sum(axis=1)), cell.spec.min_firms
    count = f"{usable.sum()} of the {len(usable)} firms have a positive quantity in every year"
    if usable.sum() < fewest:
        raise SampleTooSmallError(f"Only {count}, and min_firms is {fewest}. Check that column.")
    sample = replace(cell.sample, revenue=cell.quantity).take(usable)
    found = _conventional(replace(model, output="quantity"), replace(cell, sample=sample), near)
    return found if usable.all() else found._replace(note=f"Only {count}, and are used. {found.note}".rstrip())
