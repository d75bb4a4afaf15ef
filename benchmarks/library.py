"""The estimator alone."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import revprod_core as rp
from benchmarks.measure import Row, side_by_side, watched

warnings.simplefilter("ignore", rp.RevprodWarning)
_PANELS, _FITS = 5, 20


def acf_on(panel: pd.DataFrame) -> Callable[[], object]:
    """statspai's ACF, ready to be timed."""
    from statspai import ackerberg_caves_frazer

    logs = np.log(panel[["revenue", "materials", "capital", "labor"]]).join(panel[["firm", "year"]])
    roles = {"output": "revenue", "free": ["materials"], "state": ["capital", "labor"], "proxy": "materials"}
    return lambda: ackerberg_caves_frazer(logs, **roles, panel_id="firm", time="year")


def fit() -> Iterator[Row]:
    panels = [rp.simulate(600, 5, seed) for seed in range(_PANELS)]
    rivals = [acf_on(panel) for panel in panels]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        # Ours is repeated so that both are timed over seconds: a shared machine's speed swings within one.
        times = [
            side_by_side(lambda panel=panel: [rp.estimate(panel).params for _ in range(_FITS)], rival, repeats=3)
            for panel, rival in zip(panels, rivals, strict=True)
        ]
    ours, theirs = np.mean(times, axis=0) / [_FITS, 1]
    measured = f"{1000 * ours:.0f} ms against {theirs:.2f} s: {theirs / ours:.1f} times as fast"
    yield "A fit of 600 firms with welfare, against statspai's ACF", measured, "30"


def draws() -> Iterator[Row]:
    panel = rp.simulate(600, 5)
    one, two = side_by_side(lambda: rp.bootstrap(panel, jobs=1), lambda: rp.bootstrap(panel, jobs=2), repeats=3)
    yield (
        "100 draws on two workers, against one",
        f"{two:.2f} s against {one:.2f} s: {one / two:.2f} times as fast",
        "1.6",
    )


def firms() -> Iterator[Row]:
    small, large = (watched(__name__, f"time_fit({count})") for count in (10_000, 100_000))
    first, second = float(small.printed), float(large.printed)
    yield "From 10,000 to 100,000 firms", f"{first:.2f} s to {second:.2f} s: {second / first:.1f} times as long", "12"
    yield "Peak memory at 100,000 firms", f"{large.gigabytes:.2f} GB", "1.5 GB"


def time_fit(count: int) -> None:
    def one(seed: int) -> float:
        panel = rp.simulate(count, 5, seed)
        return side_by_side(lambda: rp.estimate(panel), repeats=1)[0]

    print(np.mean([one(seed) for seed in range(_PANELS)]))
