"""How often each verdict keeps its promise, on cases of the stress suite that were not used to set the rules."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

import revprod_core as rp
from evidence.stress import ECONOMIES, HELD_OUT, UNSEEN, Case, stress_case
from revprod_core.parallel import run_tasks
from revprod_core.verdicts.concerns import PROMISES, VERDICTS

CASES = 30


def verdicts(
    jobs: int | None, numbers: range = range(2 * HELD_OUT, 2 * HELD_OUT + CASES)
) -> Iterator[tuple[str, pd.DataFrame]]:
    tasks = (partial(judged, economy, number) for economy in ECONOMIES for number in numbers)
    return tables(pd.concat(run_tasks(tasks, jobs), ignore_index=True))


def tables(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = rows.assign(broken=rows["error"] > rows["verdict"].map({"sound": 1, "caution": 3, "unreliable": np.inf}))
    for estimator, own in rows.groupby("estimator"):
        words = own.groupby(["economy", "result"])["verdict"].agg(_in_percent).unstack()
        words = words.reindex(index=[name for name in ECONOMIES if name in words.index], columns=list(PROMISES))
        sound = own[own["verdict"] == "sound"].groupby("economy")["broken"]
        words["sound but wrong"] = sound.agg(lambda broken: f"{broken.sum()} of {len(broken)}")
        yield f"Percent {' / '.join(VERDICTS)}: {estimator}", words
    seen = rows[~rows["economy"].isin(UNSEEN) & (rows["verdict"] != "unreliable")]
    broken = seen.groupby(["estimator", "result", "verdict"])["broken"].agg(["size", "sum", "mean"])
    yield (
        "Broken promises, without the failures that no check sees",
        broken.set_axis(["given", "broken", "part"], axis=1),
    )


def _in_percent(verdicts: pd.Series) -> str:
    return " / ".join(f"{100 * (verdicts == verdict).mean():.0f}" for verdict in VERDICTS)


def judged(economy: str, number: int) -> pd.DataFrame:
    """One row per estimator and result: its verdict, and its error as a multiple of what `sound` allows."""
    case, found = stress_case(economy, number), []
    with warnings.catch_warnings(action="ignore", category=rp.RevprodWarning):
        with suppress(rp.RevprodError):
            joint = rp.estimate_joint(case.panel, case.spec)
            firms = joint.firms.query("in_sample").xs(case.panel["year"].max(), level="year")
            found.append(_with_errors(joint.verdicts, "joint", errors(case, joint.params.iloc[0], firms)))
        with suppress(rp.RevprodError):
            fit = rp.estimate(case.panel, spec=case.spec)
            found.append(_with_errors(fit.verdicts, "yearly", errors(case, fit.params, fit.firms)))
    return pd.concat(found).assign(economy=economy, number=number)


def _with_errors(verdicts: pd.DataFrame, estimator: str, errors: dict[str, float]) -> pd.DataFrame:
    return verdicts.assign(estimator=estimator, error=verdicts["result"].map(errors))


def errors(case: Case, params: pd.Series, firms: pd.DataFrame) -> dict[str, float]:
    """The promises are written out again, so that the rules cannot move them. Without a truth, any value is wrong."""
    truth = case.panel[case.panel["year"] == case.panel["year"].max()].set_index("firm").loc[firms.index]
    # With one markup for all, no ranking can be right.
    differ = truth["true_markup"].std() > 1e-9
    correlation = firms.filter(like="markup").corrwith(truth["true_markup"]).min() if differ else 0
    mean_markup = abs(params["mean_markup"] / truth["true_markup"].mean() - 1)
    found = {
        "elasticities": np.abs(params[["theta_m", "theta_k", "theta_l"]].to_numpy() - case.theta).max() / 0.03,
        "markup_level": mean_markup / 0.05,
        "markups": max(mean_markup / 0.05, (1 - correlation) / 0.15),
        "tfp": (1 - firms["tfp"].corr(truth["true_tfp"])) / 0.1,
        "curvature": abs(params["beta"] - case.beta) / 0.1,
        "welfare": abs(params["overall"] / truth["true_overall"].iloc[0] - 1) / 0.15,
    }
    return {result: float(np.nan_to_num(error, nan=1e9)) for result, error in found.items()}
