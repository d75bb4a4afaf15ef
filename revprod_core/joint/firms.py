"""The joint estimates for every row of an industry's panel."""

import numpy as np
import pandas as pd

from revprod_core.joint.histories import unusable_rows
from revprod_core.joint.model import JointModel
from revprod_core.panel.sample import SHARE_ABOVE_ONE, TRIMMED
from revprod_core.terms import THETAS

UNSEEN_CATEGORY = "a category that no firm has in two years in a row"
COSTS_ABOVE_REVENUE = "materials and wages of at least revenue"


def firm_rows(model: JointModel, panel: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the panel's, in its order. `reason` says why one is not in the sample, or has no estimates."""
    sample, histories, production = model.sample, model.sample.histories, model.steps.production
    tfp, output, tfp_growth, output_growth = np.full((4, len(histories)), np.nan)
    in_sample = np.zeros(len(histories), bool)
    for year, firms in model.levels.firms.items():
        rows = sample.years[year]
        tfp[rows], output[rows], in_sample[rows] = firms.tfp, firms.output, model.in_sample(year)
    if model.levels.linked_years:
        now, before = histories.lagged(1, np.ones(len(histories), bool))
        tfp_growth[now], output_growth[now] = tfp[now] - tfp[before], output[now] - output[before]
    numbers = {
        "tfp": tfp,
        "markup": model.flexible / histories.share,
        "markup_smoothed": model.smoothed_markup,
        "output": output,
        "price": histories.rows.revenue[:, 0] - output,
        "tfp_growth": tfp_growth,
        "output_growth": output_growth,
    }
    numbers |= dict(zip(THETAS, model.elasticities.T, strict=True))
    flags = {"in_sample": in_sample, "outside_range": production.outside_range(sample, slice(None))}

    reason = unusable_rows(panel, model.spec)
    reason[histories.source[~in_sample]] = UNSEEN_CATEGORY
    reason[histories.source[~sample.kept]] = TRIMMED
    too_costly = COSTS_ABOVE_REVENUE if model.spec.flexible_labor else SHARE_ABOVE_ONE
    reason[histories.source[histories.share >= 1]] = too_costly
    return pd.concat(
        [
            panel[["firm", "year"]],
            pd.DataFrame(numbers, histories.source).reindex(panel.index),
            pd.DataFrame(flags, histories.source).reindex(panel.index, fill_value=False),
            pd.Series(np.where(reason == "", np.nan, reason), name="reason", dtype="str"),
        ],
        axis=1,
    )
