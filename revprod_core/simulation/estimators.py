"""Each estimator on a simulated panel, with its results in the one form that a Monte Carlo reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from revprod_core.api.bootstrap import bootstrap
from revprod_core.api.hypothesis_tests import overidentification_test
from revprod_core.api.joint import estimate_joint
from revprod_core.api.yearly import estimate
from revprod_core.comparators.common import Solution
from revprod_core.comparators.table import compare_cell
from revprod_core.demand import has_beta
from revprod_core.inference.ces import MIN_DRAWS, ces_test_of_draws
from revprod_core.panel.schema import ALL_INDUSTRIES
from revprod_core.spec import Spec

ESTIMATORS = {"yearly": "The paper's estimator", "joint": "The joint estimator"}
_TESTS = ("ces_p_value", "overidentification_statistic", "overidentification_p_value")


@dataclass(frozen=True, eq=False)
class Estimates:
    """`firms` has those in the last year's sample. `tests` is missing a value for a test that was not run."""

    params: pd.Series
    draws: pd.DataFrame
    firms: pd.DataFrame
    diagnostics: pd.DataFrame
    tests: dict[str, float]
    comparison: pd.DataFrame


def yearly_estimates(panel: pd.DataFrame, seed: int, *, spec: Spec, draws: int, rivals: bool) -> Estimates:
    fit = estimate(panel.assign(quantity=np.exp(panel["true_output"])), spec=spec)
    record = bootstrap(fit, draws=draws, seed=seed, jobs=1).record if draws else pd.DataFrame()
    overidentification, beta = overidentification_test(fit), fit.params["beta"]
    has_ces_test = draws >= MIN_DRAWS and has_beta(spec) and not np.isnan(beta)
    ces = ces_test_of_draws(beta, record)["p_value"] if has_ces_test else np.nan
    tests = dict(zip(_TESTS, (ces, overidentification.statistic, overidentification.p_value), strict=True))
    if rivals:
        comparison = compare_cell(fit.selection.kept, spec, fit.model.supply.production).set_index("method")
    else:
        comparison = _alone("revprod", fit.params)
    return Estimates(fit.params, record, fit.firms[["tfp", "markup"]], fit.diagnostics, tests, comparison)


def joint_estimates(panel: pd.DataFrame, seed: int, *, spec: Spec, draws: int) -> Estimates:
    joint = estimate_joint(panel, spec, draws=draws, seed=seed, jobs=1)
    params, record = joint.params.loc[ALL_INDUSTRIES], pd.DataFrame()
    if draws:
        # A draw's `n` counts the year's firms, and the estimate's counts pairs of years.
        record = joint.industries[ALL_INDUSTRIES].draws_of_params[[*params.index.drop("n"), "converged", "reason"]]
    last = joint.firms.xs(panel["year"].max(), level="year")
    firms = last.loc[last["in_sample"], ["tfp", "markup", "markup_smoothed"]]
    return Estimates(params, record, firms, joint.diagnostics, dict.fromkeys(_TESTS, np.nan), _alone("joint", params))


def _alone(method: str, params: pd.Series) -> pd.DataFrame:
    """The estimator's own row, laid out as in `compare`."""
    row = {**{name: params[name] for name in Solution._fields}, "solutions": 1, "note": ""}
    return pd.DataFrame([row], pd.Index([method], name="method"))
