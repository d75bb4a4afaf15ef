"""The checks of a yearly estimate, which say when it should not be believed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from revprod_core.checks import (
    AT_LEAST,
    DOUBTFUL,
    GRAVE,
    ROOT_CAUSE,
    Checklist,
    Finding,
    Measured,
    Step,
    each,
)
from revprod_core.demand.forms.copath import at_end_of_search
from revprod_core.demand.observed import LEAST_MARKUP
from revprod_core.demand.system import DemandSystem
from revprod_core.errors import EstimationError
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.estimation.production import Firms, ProductionFunction, production_params
from revprod_core.estimation.supply import Supply
from revprod_core.inference.instruments import shock_persistence, weakest_instrumented
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.model import Model
from revprod_core.numerics.arrays import Array
from revprod_core.numerics.newton import Convergence
from revprod_core.panel.sample import Sample
from revprod_core.parallel import one_thread
from revprod_core.spec import INPUTS, Spec
from revprod_core.terms import THETAS, Basis
from revprod_core.welfare.baseline import MAX_BASELINE_MISFIT, MAX_FLOORED_SALES, Baseline, estimated_market

_WEAK_F = 10
USE_JOINT = "Use the joint estimate."
_SCALE = "Try higher returns to scale, and check that materials hold no fixed costs."


@dataclass(frozen=True, eq=False)
class Steps:
    """A cell, as far as its estimate got. A step without a result is None."""

    sample: Sample
    spec: Spec
    demand_shocks: DemandShocks | None = None
    control: ControlFunction | None = None
    production: ProductionFunction | None = None
    demand: DemandSystem | None = None
    firms: Firms | None = None
    baseline: Baseline | None = None

    @classmethod
    def of(
        cls,
        sample: Sample,
        spec: Spec,
        demand_shocks: DemandShocks | None = None,
        control: ControlFunction | None = None,
        production: ProductionFunction | None = None,
        demand: DemandSystem | None = None,
    ) -> "Steps":
        """With the firms and the market that follow from them."""
        firms = baseline = None
        if demand_shocks and control and production:
            firms = Supply(demand_shocks, control, production).firms(sample)
            # Without a market there is no welfare to check, and the estimate's own reason says why.
            with suppress(EstimationError):
                baseline = estimated_market(firms, production, demand, spec) if demand else None
        return cls(sample, spec, demand_shocks, control, production, demand, firms, baseline)

    @cached_property
    def shock(self) -> Array:
        assert self.demand_shocks
        return self.firms.demand_shock if self.firms else self.demand_shocks.of(self.sample)[:, 0]


CHECKS = Checklist[Steps]("yearly")


def model_checks(model: Model, sample: Sample) -> list[Finding]:
    supply = model.supply
    steps = supply.demand_shocks, supply.control_function, supply.production, model.demand
    with one_thread():
        return CHECKS.run(Steps(sample, model.spec, *steps, model.firms, model.baseline))


@CHECKS.check(
    name="sample_size",
    meaning="The sample has at least {limit} firms.",
    title="The sample is small",
    limit=300,
    passes=AT_LEAST,
    finding="The sample has {value:.0f} firms.",
    advice="Under {limit}, estimates can be far off and still look plausible. Try a broader industry.",
    against=each(DOUBTFUL),
    reason="The sample has only {value:.0f} firms.",
    remedy=USE_JOINT,
    rests_on=Basis.PARAMETERS,
    step="sample",
)
def sample_size(cell: Steps) -> Measured:
    return Measured(len(cell.sample))


@CHECKS.check(
    name="instrument_strength",
    meaning="Step 1's instruments have an F of at least {limit}, in both years.",
    title="The instrument is weak",
    limit=_WEAK_F,
    passes=AT_LEAST,
    finding="Step 1's instruments predict {variable} with an F of {value:.1f}.",
    advice="With instruments so weak, step 1 cannot tell demand from productivity. Check that ids follow the same firm "
    "over time, or try a broader industry, other revenue_instruments or a simpler model.",
    against=each(GRAVE),
    reason="The instruments are weak, with an F of {value:.1f}.",
    remedy=USE_JOINT,
    rests_on=Basis.PARAMETERS,
    public=("variable",),
    step="demand_shocks",
)
def instrument_strength(cell: Steps) -> Measured:
    strength, variable = weakest_instrumented(cell.sample, cell.spec)
    return Measured(strength, variable=variable)


def _convergence(name: str, step: Step, search_of: Callable[[Steps], Convergence | None], **words: Any) -> None:
    subject = words.pop("label")

    @CHECKS.check(
        name=name,
        finding={
            "yes": f"{subject} converged in {{value:.0f}} iterations.",
            "no": f"{subject} did not converge in {{value:.0f}} iterations.",
        },
        against=each(DOUBTFUL),
        reason="A search did not converge.",
        remedy="Try fewer knots or larger bandwidths.",
        rests_on=Basis.PARAMETERS,
        step=step,
        **words,
    )
    def converged(cell: Steps) -> Measured | None:
        search = search_of(cell)
        return (
            Measured(search.iterations, search.converged, case="yes" if search.converged else "no") if search else None
        )


_OF_STEP_1 = "Demand shocks and all later steps may be off. Try a larger revenue_bandwidth or fewer revenue_knots."
_convergence(
    "step_1_converged",
    "demand_shocks",
    lambda cell: cell.demand_shocks.current.search if cell.demand_shocks else None,
    label="Step 1",
    meaning="Step 1's search converged for the cell's year.",
    title="Step 1 did not converge",
    advice=_OF_STEP_1,
)
_convergence(
    "step_1_lag_converged",
    "demand_shocks",
    lambda cell: cell.demand_shocks.previous.search if cell.demand_shocks else None,
    label="Step 1 for the year before",
    meaning="Step 1's search converged for the year before.",
    title="Step 1 did not converge for the year before",
    advice=_OF_STEP_1,
)


@CHECKS.check(
    name="shock_uniformity",
    meaning="The distribution of u is within {limit}, or within sampling error, of the uniform.",
    title="Demand shocks are not uniform",
    limit=0.05,
    finding="The demand shocks are {value:.3f} from uniform (Kolmogorov's distance).",
    advice="They are ranks, so step 1's revenue function fits poorly. Try a larger trim or a smaller "
    "revenue_bandwidth.",
    against=each(DOUBTFUL, "tfp", "curvature", "welfare"),
    reason="The revenue function fits poorly.",
    remedy="Try a larger trim.",
    rests_on=Basis.PARAMETERS,
    step="demand_shocks",
)
def shock_uniformity(cell: Steps) -> Measured | None:
    if not cell.demand_shocks:
        return None
    count = len(cell.shock)
    distance = np.abs(np.sort(cell.shock) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    return Measured(distance, or_within=1.36 / np.sqrt(count))


@CHECKS.check(
    shock_uniformity,
    name="firms_at_edges",
    meaning="At most {limit:.0%} of the firms are put at u = 0 or u = 1.",
    title="Many firms are at the edges of step 1",
    limit=0.1,
    finding="{value:.1%} of the firms were put at u = 0 or u = 1.",
    advice="Their revenue is outside the range that step 1 fits, so their TFP is poorly measured. Try a larger trim.",
)
def firms_at_edges(cell: Steps) -> Measured | None:
    return Measured(np.mean((cell.shock == 0) | (cell.shock == 1))) if cell.demand_shocks else None


@CHECKS.check(
    name="shock_persistence",
    meaning="u's correlation with the markup in the instrument's year is under {limit}, or noise.",
    title="Demand shocks persist",
    limit=0.2,
    passes=lambda value, limit: abs(value) <= limit,
    finding="Demand shocks have a correlation of {value:.2f} with markups at a lag of {lag}.",
    advice="Step 1 needs them to fade within that many years, or its instrument is not valid and estimates may be "
    "biased. Try a narrower industry, demand_shifters, a longer instrument_lag or supply-side "
    "revenue_instruments, and see whether revprod_ces, which needs no instrument, agrees in the comparison.",
    against=each(DOUBTFUL) | {"curvature": GRAVE},
    reason="Demand shocks last longer than the yearly estimator allows.",
    remedy=USE_JOINT,
    rests_on=Basis.PARAMETERS,
    step="demand_shocks",
)
def persistent_shocks(cell: Steps) -> Measured | None:
    # A supply-side instrument allows demand shocks to last.
    if not (cell.demand_shocks and set(cell.spec.revenue_instruments) & set(INPUTS)):
        return None
    lag = cell.spec.instrument_lag
    return Measured(shock_persistence(cell.sample, cell.shock, lag), or_within=3 / np.sqrt(len(cell.shock)), lag=lag)


@CHECKS.check(
    name="overidentification",
    meaning="Step 1's over-identification test has a p-value of at least {limit}.",
    title="The over-identification test rejects step 1",
    # In large samples the test also finds the sieve's own small errors, so only a strong rejection counts.
    limit=0.001,
    passes=AT_LEAST,
    finding="The over-identification test of step 1 has a p-value of {value:.2g}.",
    advice="Demand shocks depend on the firm's past, so an instrument is not valid or the revenue function has the "
    'wrong form. Try demand_shifters, a longer instrument_lag or production="translog".',
    against=each(DOUBTFUL),
    reason="The test of step 1's instruments rejects them.",
    remedy=USE_JOINT,
    rests_on=Basis.PARAMETERS,
    step="demand_shocks",
)
def overidentification(cell: Steps) -> Measured | None:
    # If no restriction is left to test, the check does not apply.
    with suppress(EstimationError):
        shocks = cell.demand_shocks
        return Measured(overidentification_of_cell(cell.sample, cell.spec, shocks).p_value) if shocks else None
    return None


@CHECKS.check(
    instrument_strength,
    name="step_2_instrument_strength",
    meaning="The instruments of endogenous labor and shifters have an F of at least {limit}.",
    title="The instruments of step 2 are weak",
    finding="Step 2's instruments predict {items}.",
    item="{variable} with an F of {strength:.1f}",
    separator=" and ",
    advice="With instruments so weak, that effect and all the elasticities can be far off, and the bootstrap will "
    "not show by how much. Add external_instruments that move it, such as local wages for labor.",
    remedy="Add external_instruments.",
    step="control_function",
)
def step_2_instrument_strength(cell: Steps) -> Measured | None:
    if not (cell.control and (strengths := cell.control.strengths)):
        return None
    items = [{"variable": variable, "strength": strength} for variable, strength in strengths]
    return Measured(min(strength for _, strength in strengths), items=items)


_convergence(
    "step_2_converged",
    "control_function",
    lambda cell: cell.control.search if cell.control else None,
    label="Step 2",
    meaning="Step 2's search converged.",
    title="Step 2 did not converge",
    advice="The elasticities and TFP may be off. Try fewer control_knots or a larger control_bandwidth.",
)


@CHECKS.check(
    name="rho_in_range",
    meaning="The persistence of TFP, ρ, lies between 0 and {limit}.",
    title="The persistence of TFP is outside 0 to 1",
    limit=1,
    passes=lambda value, limit: 0 < value < limit,
    finding="The persistence of TFP, ρ, is {value:.3f}.",
    advice="Outside 0 to 1, TFP is not the stable process that the model assumes. ρ is learned from changes in "
    "capital and labor: check that these move within firms, or try a broader industry or other years.",
    against=each(DOUBTFUL),
    reason="The persistence of TFP is {value:.2f}, which is outside 0 to 1.",
    remedy="Use a broader industry.",
    rests_on=Basis.PARAMETERS,
)
def rho_in_range(cell: Steps) -> Measured | None:
    return Measured(cell.control.rho) if cell.control else None


def farthest_elasticity(thetas: list[float]) -> Measured:
    return Measured(
        max(thetas, key=lambda theta: abs(theta - 0.5)), all(0 < each < 1 for each in thetas), thetas=thetas
    )


@CHECKS.check(
    name="elasticities_in_range",
    meaning="Each output elasticity lies between 0 and 1.",
    title="An elasticity is outside 0 to 1",
    finding="The elasticities of materials, capital and labor are {thetas[0]:.3f}, {thetas[1]:.3f} and "
    "{thetas[2]:.3f}.",
    advice="One outside 0 to 1 fits no technology, and distorts the others and the markups, since their sum is fixed. "
    "Look at its standard error, check how that input is measured, or try a broader industry.",
    against=each(DOUBTFUL),
    reason="One elasticity is {value:.2f}, which is outside 0 to 1.",
    remedy="Check how that input is measured.",
    rests_on=Basis.PARAMETERS,
)
def elasticities_in_range(cell: Steps) -> Measured | None:
    if not (cell.production and cell.firms):
        return None
    params = production_params(cell.production, cell.firms)
    return farthest_elasticity([params[name] for name in THETAS])


@CHECKS.check(
    name="firm_elasticities_in_range",
    meaning="At most {limit:.0%} of the firms have an elasticity outside 0 to 1.",
    title="Many firms have an elasticity outside 0 to 1",
    limit=0.1,
    finding="{value:.1%} of the firms have an elasticity outside 0 to 1.",
    advice="The curvature of the technology is too strong or too noisy, so their markups and TFP are doubtful. "
    "Look at its standard errors, or try a broader industry or a simpler production function.",
    against=each(DOUBTFUL),
    reason="{value:.0%} of the firms have an elasticity outside 0 to 1.",
    remedy="Try a simpler production function.",
    rests_on=Basis.SAMPLE,
    step="firms",
)
def firm_elasticities_in_range(cell: Steps) -> Measured | None:
    if not cell.firms or (thetas := cell.firms.elasticities) is None:
        return None
    return Measured(((thetas <= 0) | (thetas >= 1)).any(axis=1).mean())


@CHECKS.check(
    name="markups_below_one",
    meaning="At most {limit:.0%} of the firms have a markup below 1.",
    title="Many markups are below 1",
    limit=0.25,
    finding="{value:.1%} of the firms have a markup below 1.",
    advice="No firm would choose one, so the elasticity of materials is probably too low, and no demand curve "
    "fits these firms. Check returns_to_scale, which scales every markup, or try a broader industry.",
    against=each(DOUBTFUL, "elasticities", "markup_level", "welfare"),
    reason="{value:.0%} of the firms have a markup below 1.",
    remedy=_SCALE,
    rests_on=Basis.SAMPLE,
    step="firms",
)
def markups_below_one(cell: Steps) -> Measured | None:
    return Measured(np.mean(cell.firms.markup < 1)) if cell.firms else None


@CHECKS.check(
    name="mean_markup_in_range",
    meaning="The mean markup lies between 1 and {limit}.",
    title="The mean markup is hard to believe",
    limit=3,
    passes=lambda value, limit: 1 < value < limit,
    finding="The mean markup is {value:.2f}.",
    advice="Outside 1 to {limit} it is hard to believe. Check that materials are complete and in the units "
    "of revenue, or try a larger trim, since a few tiny shares can drive the mean.",
    against=each(GRAVE),
    reason="The mean markup is {value:.2f}, which is hard to believe.",
    remedy="Check that materials are complete, and in the units of revenue.",
    rests_on=Basis.MARKUPS,
    step="firms",
)
def mean_markup_in_range(cell: Steps) -> Measured | None:
    return Measured(cell.firms.markup.mean()) if cell.firms else None


@CHECKS.check(
    name="labor_fixed_in_production",
    meaning="Labor is set before this year's shocks, as the yearly estimator takes it to be.",
    title="Labor is taken as set in advance",
    finding="The yearly estimator takes labor as set in advance, though flexible_labor says that it is not.",
    advice="Its elasticity of materials and its markups are then too low. Use the joint estimate.",
    against=each(ROOT_CAUSE),
    reason="The yearly estimator takes labor as fixed, though you set flexible_labor.",
    remedy=USE_JOINT,
    rests_on=Basis.PARAMETERS,
)
def labor_fixed_in_production(cell: Steps) -> Measured | None:
    applies = cell.firms and cell.spec.flexible_labor and not cell.spec.endogenous_labor
    return Measured(cell.production.theta_l, False) if applies and cell.production else None


@CHECKS.check(
    name="beta_interior",
    meaning="β is neither 0 nor near max_beta.",
    title="β is at a bound",
    finding="β is {value:.3f}.",
    advice={
        "zero": "At this bound demand is CES: markups do not rise with size, or they fall, which CoPaTh cannot fit. "
        "Judge β by its interval and the CES test, not by its standard error.",
        "top": "That is the end of the search, so demand and welfare are not at a minimum. Try a larger max_beta.",
    },
    against={"curvature": DOUBTFUL},
    reason="β is at a bound of its search, at {value:.2f}.",
    remedy=USE_JOINT,
    rests_on=Basis.DEMAND,
    step="demand",
)
def beta_interior(cell: Steps) -> Measured | None:
    if not cell.demand or (beta := cell.demand.params().get("beta")) is None:
        return None
    return Measured(beta, beta > 0 and not at_end_of_search(beta, cell.spec), case="top" if beta else "zero")


@CHECKS.check(
    name="floored_sales",
    meaning="Firms with a markup of 1 or less have at most {limit:.0f}% of the market's revenue.",
    title="Firms with a markup of 1 or less have much of revenue",
    limit=MAX_FLOORED_SALES,
    finding=f"Firms with a markup of 1 or less have {{value:.1f}}% of revenue, and enter welfare at {LEAST_MARKUP}.",
    advice="Welfare and every scenario rest on that rule. Check returns_to_scale, which scales every markup.",
    against={"welfare": GRAVE},
    reason="Firms with a markup of 1 or less have {value:.0f}% of revenue.",
    remedy=_SCALE,
    rests_on=Basis.FLOORED,
    weighted=True,
    step="welfare",
)
def floored_sales(cell: Steps) -> Measured | None:
    return Measured(cell.baseline.floored_sales) if cell.baseline and cell.spec.baseline == "observed" else None


@CHECKS.check(
    name="baseline_misfit",
    meaning="The market solved at the estimates misplaces at most {limit:.0f}% of revenue.",
    title="The market solved at the estimates is far from the data",
    limit=MAX_BASELINE_MISFIT,
    finding="The market solved at the estimates gives {value:.0f}% of revenue to other firms than the data do.",
    advice="Welfare and every scenario start from that market, so they may not describe yours. Steps 1 to 3 are not "
    'affected. Set baseline="observed" to start from the data, or compare another form of demand.',
    against={"welfare": GRAVE},
    reason="The estimated market gives {value:.0f}% of revenue to other firms than the data do.",
    remedy='Set baseline="observed", or use the joint estimate.',
    rests_on=Basis.MARKET,
    weighted=True,
    step="welfare",
)
def baseline_misfit(cell: Steps) -> Measured | None:
    return Measured(cell.baseline.misfit) if cell.baseline else None


@CHECKS.check(
    name="labor_fixed_in_welfare",
    meaning="Labor is fixed in the short run, as welfare takes it to be.",
    title="Welfare takes labor as fixed",
    finding="Welfare holds labor at its observed level, though endogenous_labor says that firms adjust it.",
    advice="Read it, and every scenario, as the effect before labor responds, which may be far from the full one.",
    against={"welfare": GRAVE},
    reason="Welfare holds labor fixed, though you set endogenous_labor.",
    remedy="Read it as the effect before labor responds.",
    rests_on=Basis.PARAMETERS,
    step="welfare",
)
def labor_fixed_in_welfare(cell: Steps) -> Measured | None:
    applies = cell.baseline and cell.spec.endogenous_labor
    return Measured(cell.production.theta_l, False) if applies and cell.production else None
