"""Checks that say when an estimate should not be believed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.demand.system import DemandSystem
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.estimation.production import Firms, ProductionFunction, production_params
from revprod_core.estimation.supply import Supply
from revprod_core.numerics.arrays import Array, uniform_ranks
from revprod_core.numerics.newton import Convergence
from revprod_core.panel.sample import INSTRUMENT_LAG, Sample
from revprod_core.spec import Spec

SMALL_SAMPLE = 300
_WEAK_F = 10
_UNEVEN = 0.05
_AT_EDGES = 0.1
_PERSISTENT = 0.2
_BELOW_ONE = 0.25
_HIGH_MARKUP = 3
_UNCONVERGED = 0.1

CHECKS = {
    "sample_size": f"The sample has at least {SMALL_SAMPLE} firms.",
    "instrument_strength": f"Earlier materials predict materials with an F of at least {_WEAK_F}, in both years.",
    "step_1_converged": "Step 1's search converged for the cell's year.",
    "step_1_lag_converged": "Step 1's search converged for the year before.",
    "shock_uniformity": f"The distribution of u is within {_UNEVEN}, or within sampling error, of the uniform.",
    "firms_at_edges": f"At most {_AT_EDGES:.0%} of the firms are put at u = 0 or u = 1.",
    "shock_persistence": f"u's correlation with the markup in the instrument's year is under {_PERSISTENT}, or noise.",
    "step_2_converged": "Step 2's search converged.",
    "rho_in_range": "The persistence of TFP, ρ, lies between 0 and 1.",
    "elasticities_in_range": "Each output elasticity lies between 0 and 1.",
    "markups_below_one": f"At most {_BELOW_ONE:.0%} of the firms have a markup below 1.",
    "mean_markup_in_range": f"The mean markup lies between 1 and {_HIGH_MARKUP}.",
    "beta_interior": "β is neither 0 nor max_beta.",
    "failed_draws": "Every bootstrap draw gave a value for each parameter.",
    "unconverged_draws": f"Searches stopped short in at most {_UNCONVERGED:.0%} of the bootstrap draws.",
}


class Check(NamedTuple):
    name: str
    value: float
    passed: bool
    message: str


_COLUMNS = pd.Index(Check._fields)


def diagnose(
    sample: Sample,
    spec: Spec,
    demand_shocks: DemandShocks | None = None,
    control_function: ControlFunction | None = None,
    production: ProductionFunction | None = None,
    demand: DemandSystem | None = None,
    draws: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each of `CHECKS` that applies to the steps given. `draws` is as in `Bootstrap.record`."""
    firms = None
    if demand_shocks and control_function and production:
        firms = Supply(demand_shocks, control_function, production).firms(sample)
    checks = list(_sample_checks(sample))
    if demand_shocks:
        checks += _step_1_convergence(demand_shocks)
        checks += _shock_checks(sample, firms.demand_shock if firms else demand_shocks.of(sample)[:, 0])
    if control_function:
        checks += _control_function_checks(control_function)
    if production and firms:
        checks += _production_checks(production, firms)
    if demand and "beta" in (params := demand.params()) and spec.demand == "copath":
        checks.append(_beta_check(params["beta"], spec))
    if draws is not None and len(draws):
        checks += draw_checks(draws)
    return pd.DataFrame(checks, columns=_COLUMNS)


def _check(name: str, value: float, passed: bool | np.bool_, finding: str, advice: str) -> Check:
    """The message of a failed check goes on to say what that means and what to try."""
    return Check(name, float(value), bool(passed), finding if passed else f"{finding} {advice}")


def _sample_checks(sample: Sample) -> Iterator[Check]:
    yield _check(
        "sample_size",
        len(sample),
        len(sample) >= SMALL_SAMPLE,
        f"The sample has {len(sample)} firms.",
        f"Under {SMALL_SAMPLE}, estimates can be far off and still look plausible. Try a broader industry.",
    )
    materials = sample.materials.T
    strength = min(_first_stage_f(materials[lag], materials[lag + INSTRUMENT_LAG]) for lag in (0, 1))
    yield _check(
        "instrument_strength",
        strength,
        strength >= _WEAK_F,
        f"Earlier materials predict materials with an F of {strength:.1f}.",
        "With so weak an instrument, step 1 cannot tell demand from productivity. "
        "Check that ids follow the same firm over time, or try a broader industry.",
    )


def _first_stage_f(materials: Array, earlier: Array) -> float:
    """The F statistic of a line of m on earlier m."""
    explained = min(_correlation(materials, earlier) ** 2, 1 - 1e-12)
    return (len(materials) - 2) * explained / (1 - explained)


def _correlation(first: Array, second: Array) -> float:
    """0 where either is constant."""
    first, second = first - first.mean(), second - second.mean()
    spread = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / spread) if spread > 1e-12 else 0.0


def _step_1_convergence(demand_shocks: DemandShocks) -> Iterator[Check]:
    advice = "Demand shocks and all later steps may be off. Try a larger revenue_bandwidth or fewer revenue_knots."
    yield _convergence("step_1_converged", "Step 1", demand_shocks.current.search, advice)
    yield _convergence("step_1_lag_converged", "Step 1 for the year before", demand_shocks.previous.search, advice)


def _convergence(name: str, step: str, search: Convergence, advice: str) -> Check:
    outcome = "converged" if search.converged else "did not converge"
    finding = f"{step} {outcome} in {search.iterations} iterations."
    return _check(name, search.iterations, search.converged, finding, advice)


def _shock_checks(sample: Sample, shock: Array) -> Iterator[Check]:
    count = len(shock)
    distance = np.abs(np.sort(shock) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    yield _check(
        "shock_uniformity",
        distance,
        distance <= max(_UNEVEN, 1.36 / np.sqrt(count)),
        f"The demand shocks are {distance:.3f} from uniform (Kolmogorov's distance).",
        "They are ranks, so step 1's revenue function fits poorly. Try a larger trim or a smaller revenue_bandwidth.",
    )
    edge = np.mean((shock == 0) | (shock == 1))
    yield _check(
        "firms_at_edges",
        edge,
        edge <= _AT_EDGES,
        f"{edge:.1%} of the firms were put at u = 0 or u = 1.",
        "Their revenue is outside the range that step 1 fits, so their TFP is poorly measured. Try a larger trim.",
    )
    persistence = _persistence(sample, shock)
    yield _check(
        "shock_persistence",
        persistence,
        abs(persistence) <= max(_PERSISTENT, 3 / np.sqrt(count)),
        f"Demand shocks have a correlation of {persistence:.2f} with markups {INSTRUMENT_LAG} years earlier.",
        "Step 1 needs them to fade within that time, or its instrument is not valid and estimates may be biased. "
        "Try a narrower industry, and see whether revprod_ces, which needs no instrument, agrees in the comparison.",
    )


def _persistence(sample: Sample, shock: Array) -> float:
    """The correlation of u with the rank of 1/s in the instrument's year, which given m is that year's u."""
    size, share = sample.materials[:, INSTRUMENT_LAG], sample.material_share[:, INSTRUMENT_LAG]
    size = size - size.mean()
    earlier = 0.5 - uniform_ranks(share)
    return _correlation(shock, earlier - size * (size @ earlier) / (size @ size))


def _control_function_checks(control: ControlFunction) -> Iterator[Check]:
    advice = "The elasticities and TFP may be off. Try fewer control_knots or a larger control_bandwidth."
    yield _convergence("step_2_converged", "Step 2", control.search, advice)
    yield _check(
        "rho_in_range",
        control.rho,
        0 < control.rho < 1,
        f"The persistence of TFP, ρ, is {control.rho:.3f}.",
        "Outside 0 to 1, TFP is not the stable process that the model assumes. ρ is learned from changes in "
        "capital and labor: check that these move within firms, or try a broader industry or another year.",
    )


def _production_checks(production: ProductionFunction, firms: Firms) -> Iterator[Check]:
    params = production_params(production, firms)
    thetas = [params[name] for name in ("theta_m", "theta_k", "theta_l")]
    yield _check(
        "elasticities_in_range",
        max(thetas, key=lambda theta: abs(theta - 0.5)),
        all(0 < theta < 1 for theta in thetas),
        "The elasticities of materials, capital and labor are {:.3f}, {:.3f} and {:.3f}.".format(*thetas),
        "One outside 0 to 1 fits no technology, and distorts the others and the markups, since their sum is fixed. "
        "Look at its standard error, check how that input is measured, or try a broader industry.",
    )
    below = float(np.mean(firms.markup < 1))
    yield _check(
        "markups_below_one",
        below,
        below <= _BELOW_ONE,
        f"{below:.1%} of the firms have a markup below 1.",
        "No firm would choose one, so the elasticity of materials is probably too low; demand and welfare leave "
        "these firms out. Check returns_to_scale, which scales every markup, or try a broader industry.",
    )
    yield _check(
        "mean_markup_in_range",
        params["mean_markup"],
        1 < params["mean_markup"] < _HIGH_MARKUP,
        f"The mean markup is {params['mean_markup']:.2f}.",
        f"Outside 1 to {_HIGH_MARKUP} it is hard to believe. Check that materials are complete and in the units "
        "of revenue, or try a larger trim, since a few tiny shares can drive the mean.",
    )


def _beta_check(beta: float, spec: Spec) -> Check:
    at_zero = (
        "At this bound demand is CES: markups do not rise with size, or they fall, which CoPaTh cannot fit. "
        "Judge β by its interval and the CES test, not by its standard error."
    )
    at_top = "That is the end of the search, so demand and welfare are not at a minimum. Try a larger max_beta."
    return _check("beta_interior", beta, 0 < beta < spec.max_beta, f"β is {beta:.3f}.", at_top if beta else at_zero)


def draw_checks(draws: pd.DataFrame) -> Iterator[Check]:
    """The checks of a bootstrap's record."""
    reasons = draws["reason"].dropna()
    failed = len(reasons)
    yield _check(
        "failed_draws",
        failed,
        failed == 0,
        f"{failed} of {len(draws)} bootstrap draws gave no value for some parameters.",
        f"Errors and intervals leave them out, and so may be too small. The first: {next(iter(reasons), '')}",
    )
    stopped = (draws["theta_m"].notna() & ~draws["converged"].astype(bool)).sum()
    yield _check(
        "unconverged_draws",
        stopped,
        stopped <= _UNCONVERGED * len(draws),
        f"A search stopped short in {stopped} of {len(draws)} bootstrap draws.",
        "Errors and intervals include them, and may be off. Try fewer knots or larger bandwidths.",
    )
