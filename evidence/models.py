"""Each setting of a richer model in an economy that needs it: the default model against the right one."""

import warnings
from collections.abc import Iterator
from functools import partial

import pandas as pd

from revprod_core import EstimationError, RevprodWarning, Spec, estimate
from revprod_core.parallel import run_tasks
from revprod_core.simulation.cases import CASES, errors, true_welfare

REPLICATIONS = 40
_MEASURES = ["elasticity_error", "tfp_correlation", "markup_rmse", "welfare_error"]


def models(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    rows, terms, details = {}, {}, {}
    for name, case in CASES.items():
        runs = pd.concat(run_tasks((partial(_replicate, name, seed) for seed in range(REPLICATIONS)), jobs))
        without, right = runs.loc["without"], runs.loc["with"]
        rows[name] = {"firms": case.firms} | {
            f"{measure} {side}": runs.loc[side, measure].mean() for measure in _MEASURES for side in ("without", "with")
        }
        for term, truth in case.truth.items():
            terms[name, term] = {"truth": truth, "mean": right[term].mean(), "sd": right[term].std()}
        details[name] = {
            "failed without": int(without["welfare_error"].isna().sum()),
            "failed with": int(right["welfare_error"].isna().sum()),
            "failed at the defaults": int(runs.loc["defaults", "welfare_error"].isna().sum()),
            "unconverged": int((right["converged"] == 0).sum()),
            "worst elasticity_error": right["elasticity_error"].max(),
            "elasticity_error at the defaults": runs.loc["defaults", "elasticity_error"].mean(),
            "tfp_correlation at the defaults": runs.loc["defaults", "tfp_correlation"].mean(),
            "worst at the defaults": runs.loc["defaults", "elasticity_error"].max(),
            "rejected at 5% without": int((without["overidentification"] < 0.05).sum()),
            "rejected at 5% with": int((right["overidentification"] < 0.05).sum()),
        }
    yield f"Without and with each setting ({REPLICATIONS} replications)", _table(rows, "case")
    yield "The further terms", _table(terms, "case", "term")
    yield "Failures, the default trim and basis, and the over-identification test", _table(details, "case")


def _table(rows: dict, *index: str) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(list(index))


def _replicate(name: str, seed: int) -> pd.DataFrame:
    case = CASES[name]
    panel, (without, right) = case.panel(seed), case.specs()
    truth, rows = true_welfare(panel, case.economy).overall, {}
    for side, spec in {"without": without, "with": right, "defaults": case.specs(Spec())[1]}.items():
        try:
            with warnings.catch_warnings(action="ignore", category=RevprodWarning):
                fit = estimate(panel, spec=spec)
        except EstimationError:
            rows[side] = {"welfare_error": float("nan")}
            continue
        rows[side] = {
            **errors(panel, fit.sample, fit.model.supply),
            **fit.params,
            **fit.diagnostics.set_index("name")["value"],
            "welfare_error": abs(fit.params["overall"] - truth),
        }
    return pd.DataFrame(rows).T.astype(float)
