"""Stata, SPSS and SAS files, through ReadStat."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyreadstat

from revprod_assets.readers.files import Source
from revprod_assets.readers.table import Cells, Table
from revprod_core.errors import PanelError

_FEWEST_ROWS = 500_000
_PERIODS_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 52}


def open_stata(source: Source) -> Table:
    return _open(source, pyreadstat.read_dta)


def open_spss(source: Source) -> Table:
    return _open(source, pyreadstat.read_sav)


def open_sas(source: Source) -> Table:
    return _open(source, pyreadstat.read_sas7bdat)


def open_xport(source: Source) -> Table:
    # The format states no count of rows, so its 80-byte records are the only sign of a whole file.
    if sum(map(len, source.blocks())) % 80:
        raise PanelError(f"{source.label} is a SAS transport file that is cut short. Copy it again.")
    return _open(source, pyreadstat.read_xport)


def _open(source: Source, reader: Callable[..., Any]) -> Table:
    request = source.request

    def read(**options: Any) -> Any:
        file = source.seekable() if source.packed else source.path
        return reader(file, output_format="dict", encoding=request.settings.encoding, **options)

    _, meta = read(metadataonly=True)
    request.check_size(source.label, rows=meta.number_rows or 0, columns=len(meta.column_names))

    def load(columns: Sequence[int]) -> list[Cells]:
        names = [meta.column_names[at] for at in columns]
        # The values arrive as Python objects, at four times their size, so take them in a few parts.
        step = request.sample_rows or max(_FEWEST_ROWS, (meta.number_rows or 0) // 8)
        parts, rows = [], 0
        while True:
            data, _ = read(usecols=names, row_offset=rows, row_limit=step)
            parts.append(pa.table({name: pa.array(data.pop(name), from_pandas=True) for name in names}))
            rows += len(parts[-1])
            request.check_size(source.label, rows=rows)
            if len(parts[-1]) < step or rows in (request.sample_rows, meta.number_rows):
                break
        table = pa.concat_tables(parts, promote_options="permissive")
        return [_cells(table[name].combine_chunks(), name, meta) for name in names]

    return Table(source.label, [name or "" for name in meta.column_names], load, descriptions=meta.column_labels)


def _cells(array: pa.Array, name: str, meta: Any) -> Cells:
    if period := re.match(r"%-?t([hqmw])", meta.original_variable_types.get(name) or ""):
        periods = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Cells.of(pa.array(1960 + np.floor(periods / _PERIODS_A_YEAR[period[1]])))
    if meta.readstat_variable_types.get(name) == "float":
        array = array.cast(pa.float32())
    labels = meta.variable_value_labels.get(name, {})
    return Cells.of(array, {code: label for code, label in labels.items() if not isinstance(code, str)})
