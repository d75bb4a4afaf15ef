"""Reading a panel in each layout."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import Row, watched
from revprod_assets.readers.panel import read_panel
from revprod_assets.readers.settings import PanelSettings

_FIRMS, _YEARS, _REPEATS = 100_000, 10, 3
_AMOUNTS = ["revenue", "materials", "capital", "labor"]
_LAYOUTS = {
    "plain": {},
    "wide": {"layout": "wide"},
    "long": {"layout": "long", "item_column": "item", "value_column": "value"},
    "wide with items": {"layout": "wide", "item_column": "item"},
}


def layouts() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
        # Each read has a process of its own, for its memory. They take turns, so that a slow spell hits them alike.
        runs = [[_read(folder, layout) for layout in _LAYOUTS] for _ in range(_REPEATS)]
    (seconds, gigabytes), *others = np.median(runs, axis=0)
    for layout, (taken, used) in zip(list(_LAYOUTS)[1:], others, strict=True):
        what = f"Reading {_FIRMS * _YEARS:,} firm-years of CSV, {layout} against plain"
        yield what, f"{taken:.1f} s against {seconds:.1f} s of CPU time: {taken / seconds:.2f} times as long", "3"
        measured = f"{used:.2f} GB against {gigabytes:.2f} GB: {used / gigabytes:.2f} times as much"
        yield "Its peak memory, above that of the imports", measured, "2"


def _read(folder: str, layout: str) -> tuple[float, float]:
    run = watched(__name__, f"time_read({folder!r}, {layout!r})")
    seconds, imports = map(float, run.printed.split())
    return seconds, run.gigabytes - imports


def time_read(folder: str, layout: str) -> None:
    settings = PanelSettings.model_validate({"path": Path(folder) / f"{layout}.csv", **_LAYOUTS[layout]})
    imports, start = psutil.Process().memory_info().rss / 1e9, time.process_time()
    panel = read_panel(settings).frame
    print(time.process_time() - start, imports)
    if len(panel) != _FIRMS * _YEARS or panel[_AMOUNTS].isna().any(axis=None):
        raise SystemExit(f"The {layout} file was not read whole.")


def _write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(_FIRMS), range(2010, 2010 + _YEARS)])
    plain = rows.to_frame(index=False, name=["firm", "year"])
    plain["industry"] = 10 + plain["firm"] % 20
    for name, mean in zip(_AMOUNTS, (13, 12, 12, 4), strict=True):
        plain[name] = np.ceil(rng.lognormal(mean, 1, len(plain))).astype(int)
    long = plain.melt(["firm", "year", "industry"], var_name="item")
    wide = plain.pivot(index=["firm", "industry"], columns="year")
    tables = {
        "plain": plain,
        "wide": wide.set_axis([f"{name}{year}" for name, year in wide.columns], axis=1).reset_index(),
        "long": long,
        "wide with items": wide.rename_axis(columns=["item", None]).stack("item").rename(columns=str).reset_index(),
    }
    for layout, table in tables.items():
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), folder / f"{layout}.csv", options)
