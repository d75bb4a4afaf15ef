"""The joint estimator. Times are CPU seconds on one thread, which other work on the machine disturbs least."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import revprod_core as rp
from benchmarks.library import acf_on
from benchmarks.measure import Row, side_by_side, watched

_FIRMS, _YEARS, _PANELS, _FITS = 1000, 8, 3, 5
_COLUMNS = ["firm", "year", "revenue", "materials", "capital", "labor", "price_index", "wage_bill"]


def joint_fit() -> Iterator[Row]:
    times = []
    for panel in _panels(_FIRMS):
        ours = (partial(_repeated, fit, panel) for fit in (_whole_fit, lambda rows: rp.estimate(rows).params))
        times.append(_cpu_seconds(*ours, acf_on(panel), repeats=3))
    joint, yearly, acf = np.mean(times, axis=0) / [_FITS, _FITS, 1]
    what, ours = f"A joint fit of {_FIRMS:,} firms and {_YEARS} years", f"{1000 * joint:.0f} ms against"
    yield f"{what}, against one yearly fit", f"{ours} {1000 * yearly:.0f} ms: {joint / yearly:.1f} times as long", "3"
    yield f"{what}, against statspai's ACF", f"{ours} {acf:.2f} s: {acf / joint:.1f} times as fast", "20"


def joint_technology() -> Iterator[Row]:
    """On the census, "auto" makes both fits. On the diverse design, it goes on with the fit by firm."""
    for design in ("census", "diverse"):
        times = []
        for panel in _panels(_FIRMS, design):
            fits = (partial(_whole_fit, technology=name) for name in ("common", "by_firm", "auto"))
            times.append(_cpu_seconds(*(partial(_repeated, fit, panel) for fit in fits), repeats=3))
        common, *others = np.mean(times, axis=0) / _FITS
        for name, ours, target in zip(("by_firm", "auto"), others, ("1.5", "2.5"), strict=True):
            measured = f"{1000 * ours:.0f} ms against {1000 * common:.0f} ms: {ours / common:.2f} times as long"
            yield f"A joint fit with `{name}` on the {design} design, against one technology", measured, target
    counts = 12_500, 125_000
    panels = (next(_panels(count, "diverse")) for count in counts)
    first, second = _cpu_seconds(*(partial(_whole_fit, each, "auto") for each in panels), repeats=1)
    measured = f"{first:.2f} s to {second:.2f} s: {second / first:.1f} times as long"
    yield "A fit by firm, from 100,000 to a million rows", measured, "12"


def joint_firms() -> Iterator[Row]:
    counts = _FIRMS, 10 * _FIRMS, 100 * _FIRMS
    sizes = zip(*map(_panels, counts), strict=True)
    times = np.mean([_cpu_seconds(*(partial(_whole_fit, each) for each in panels), repeats=3) for panels in sizes], 0)
    for count, first, second in zip(counts, times, times[1:], strict=False):
        measured = f"{first:.2f} s to {second:.2f} s: {second / first:.1f} times as long"
        yield f"A joint fit, from {count:,} to {10 * count:,} firms", measured, "12"


def joint_memory() -> Iterator[Row]:
    for design in ("census", "diverse"):
        with tempfile.TemporaryDirectory() as folder:
            # Simulated here, so that the simulation's own memory is not counted.
            next(_panels(1_000_000 // _YEARS, design)).to_parquet(path := f"{folder}/panel.parquet")
            run = watched(__name__, f"fit_file({path!r})")
        yield f"Peak memory of `auto` on a million rows of the {design} design", f"{run.gigabytes:.2f} GB", "2 GB"


def fit_file(path: str) -> None:
    _whole_fit(pd.read_parquet(path), "auto")


def _panels(firms: int, design: str = "census") -> Iterator[pd.DataFrame]:
    return (rp.simulate(firms, _YEARS, seed, design=design).filter(_COLUMNS) for seed in range(_PANELS))


def _whole_fit(panel: pd.DataFrame, technology: str = "common") -> object:
    joint = rp.estimate_joint(panel, rp.Spec(technology=technology), price_index="price_index")
    return joint.params, joint.firms, joint.by_year


def _repeated(fit: Callable[[pd.DataFrame], object], panel: pd.DataFrame) -> None:
    for _ in range(_FITS):
        fit(panel)


def _cpu_seconds(*work: Callable[[], object], repeats: int) -> list[float]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return side_by_side(*work, repeats=repeats, clock=time.process_time)
