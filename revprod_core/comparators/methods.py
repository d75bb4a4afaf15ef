"""Each method's record, and the choice among its solutions."""

import numpy as np

from revprod_core.comparators.acf import acf
from revprod_core.comparators.common import Found, Technology, collinear, control_names, residuals
from revprod_core.comparators.gnr import gnr
from revprod_core.comparators.linear import cost_shares, fixed_effects, ols
from revprod_core.comparators.markov import Innovations
from revprod_core.comparators.observations import Observations
from revprod_core.comparators.polynomials import complete
from revprod_core.comparators.proxy import two_stages, wooldridge
from revprod_core.comparators.specification import METHODS, Method, Specification
from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array

SINGULAR = "The method's equations are singular on these firms. Check that output and each input vary."


def _pairs(model: Specification) -> int:
    return 2


def declare_methods(*methods: Method) -> None:
    METHODS.update({method.name: method for method in methods})


# From the simplest to the newest, which is the order of the tables.
declare_methods(
    Method(name="ols", label="Least squares", solve=ols),
    Method(name="fixed_effects", label="Firm fixed effects", solve=fixed_effects, years=_pairs, gaps=True),
    Method(
        name="op", label="Olley-Pakes", solve=two_stages, has_proxy=True, settings=("controls", "exit"), years=_pairs
    ),
    Method(
        name="lp",
        label="Levinsohn-Petrin",
        solve=two_stages,
        has_proxy=True,
        settings=("controls", "exit"),
        years=_pairs,
    ),
    Method(
        name="acf",
        label="Ackerberg-Caves-Frazer",
        solve=acf,
        has_proxy=True,
        settings=("controls", "translog", "returns_to_scale"),
        years=_pairs,
    ),
    Method(
        name="wooldridge",
        label="Wooldridge",
        solve=wooldridge,
        has_proxy=True,
        years=lambda model: 3 if model.proxy in model.free else 2,
    ),
    Method(name="gnr", label="Gandhi-Navarro-Rivers", solve=gnr, years=_pairs),
    Method(name="cost_shares", label="Cost shares", solve=cost_shares, settings=("returns_to_scale", "costs")),
)


def solve(data: Observations, model: Specification, near: Array | None = None) -> Found:
    """The method's solutions. With `near`, the `point` of an estimate, only the one that goes with that estimate."""
    if model.method != "cost_shares":
        _require_variation(data, model)
    try:
        return METHODS[model.method].solve(data, model, near)
    except np.linalg.LinAlgError:
        raise EstimationError(SINGULAR) from None


def best_first(found: Found, data: Observations) -> Found:
    """The moments cannot choose among their roots, but the model says more: that nothing known a year ahead predicts ξ.

    So roots are ranked by the part of ξ that last year's inputs and proxy explain, after any with a negative
    elasticity have been put last.
    """
    if not found.roots or not found.technologies[1:]:
        return found
    assert found.noise is not None
    rows, noise = data.lagged(), found.noise
    known = data.demeaned(complete(np.hstack([data.inputs, data.proxy])[rows - 1], 2), rows)

    def rank(technology: Technology) -> tuple[bool, float]:
        tfp = technology.tfp(data) - noise
        innovation = Innovations(*data.paired(tfp[:, None], rows))(np.empty(0))
        is_negative = technology.function.gradient(data.inputs).mean(axis=0).min() < 0
        return bool(is_negative), float(1 - residuals(innovation, known).var() / innovation.var())

    return found._replace(technologies=sorted(found.technologies, key=rank))


def _require_variation(data: Observations, model: Specification) -> None:
    proxy = data.proxy[:, : int(model.has_proxy)]
    names = [*model.inputs, *[model.proxy] * proxy.shape[1], *control_names(data, model.controls)]
    data.require_rows(len(names) + 1)
    if lost := collinear(data.demeaned(np.hstack([data.inputs, proxy, data.controls])), names):
        within = " within years" if data.year_effects else ""
        raise EstimationError(
            f"These columns are constant or collinear{within}: {lost}. Check that each varies across firms, apart from "
            "the others, or leave one out."
        )
    if not data.demeaned(data.output).std() > 1e-9:
        raise EstimationError(f"The output {model.output!r} is the same for every firm. Check that column.")
