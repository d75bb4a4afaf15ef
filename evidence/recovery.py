"""The paper's Monte Carlo: how near the estimates and their rivals come to the truth."""

from collections.abc import Iterator

import pandas as pd

from revprod_core.simulation.montecarlo import montecarlo
from revprod_core.spec import Spec

REPLICATIONS = 100


def recovery(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    paper, share = (
        montecarlo(REPLICATIONS, draws=0, spec=Spec(trim=0, control_basis=basis), jobs=jobs)
        for basis in ("spline", "share")
    )
    table = paper.summary()[["truth", "mean", "sd", "rmse"]].assign(rmse_share=share.summary()["rmse"])
    yield f"Parameters ({len(paper.failures)} and {len(share.failures)} replications failed)", table
    yield "Firms", pd.concat({"spline": paper.accuracy(), "share": share.accuracy()}, names=["control_basis"])
    yield "Methods", paper.methods()
    yield "Failed checks", paper.flags.value_counts().to_frame("replications")
