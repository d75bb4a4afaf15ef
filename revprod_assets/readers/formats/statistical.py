"""Stata, SPSS and SAS files, through ReadStat."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyreadstat

from revprod_assets.readers.files import Source
from revprod_assets.readers.table import Cells, Table

_PERIODS_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 52}


def open_stata(source: Source) -> Table:
    return _open(source, pyreadstat.read_dta)


def open_spss(source: Source) -> Table:
    return _open(source, pyreadstat.read_sav)


def open_sas(source: Source) -> Table:
    return _open(source, pyreadstat.read_sas7bdat)


def open_xport(source: Source) -> Table:
    return _open(source, pyreadstat.read_xport)


def _open(source: Source, reader: Callable[..., Any]) -> Table:
    request = source.request

    def read(**options: Any) -> Any:
        with source.seekable() as file:
            return reader(file, output_format="dict", encoding=request.settings.encoding, **options)

    _, meta = read(metadataonly=True)
    request.check_size(source.label, rows=meta.number_rows or 0, columns=len(meta.column_names))

    def load(columns: Sequence[int]) -> list[Cells]:
        names = [meta.column_names[at] for at in columns]
        data, _ = read(usecols=names, row_limit=request.sample_rows or 0)
        request.check_size(source.label, rows=len(data[names[0]]))
        return [_cells(data.pop(name), name, meta) for name in names]

    return Table(source.label, meta.column_names, load, descriptions=meta.column_labels)


def _cells(values: Any, name: str, meta: Any) -> Cells:
    array = pa.array(values, from_pandas=True)
    if period := re.match(r"%-?t([hqmw])", meta.original_variable_types.get(name) or ""):
        periods = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Cells.of(pa.array(1960 + np.floor(periods / _PERIODS_A_YEAR[period[1]])))
    if meta.readstat_variable_types.get(name) == "float":
        array = array.cast(pa.float32())
    labels = meta.variable_value_labels.get(name, {})
    return Cells.of(array, {code: label for code, label in labels.items() if not isinstance(code, str)})
