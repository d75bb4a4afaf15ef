"""Writes a panel in each format and dialect. A form takes a frame and a path, and returns any settings."""

import bz2
import csv
import gzip
import lzma
import warnings
import zipfile

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from revprod_assets.readers.panel import read_panel
from revprod_assets.readers.settings import PanelSettings

AMOUNTS = ["revenue", "materials", "capital", "labor"]
HEADER = "firm,year,revenue,materials,capital,labor\n"


def read(path, extra=(), **settings):
    return read_panel(PanelSettings(**{"path": path} | settings), extra)


def made_up_panel(firms=30):
    """In the order and types of a loaded panel, with some cells missing."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([sorted(map(str, range(1, firms + 1))), range(1993, 1997)])
    frame = rows.to_frame(index=False, name=["firm", "year"])
    frame["industry"] = np.repeat(rng.choice(["3112", "3220"], firms), 4)
    revenue = rng.lognormal(11, 1.5, len(frame))
    frame["revenue"] = revenue.round(2)
    frame["materials"] = (revenue * rng.uniform(0.3, 0.8, len(frame))).round(2)
    frame["capital"] = np.where(rng.random(len(frame)) < 0.1, np.nan, rng.lognormal(9, 2, len(frame)).round(1))
    frame["labor"] = rng.integers(5, 3000, len(frame)).astype(float)
    return frame


def assert_identical(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    for name in expected.select_dtypes("number"):
        assert found[name].to_numpy().tobytes() == expected[name].to_numpy().tobytes()


def text(encoding="utf-8", before="", after="", pack=bytes, change=None, **options):
    def write(frame, path):
        table = (change(frame) if change else frame).to_csv(**{"index": False} | options)
        path.write_bytes(pack((before + table + after).encode(encoding)))

    return write


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})

    def spell(column):
        return column.map(lambda value: f"{value:,}".removesuffix(".0").translate(marks), na_action="ignore")

    return lambda frame: frame.assign(**{name: spell(frame[name]) for name in AMOUNTS})


def with_empty_rows_and_columns(frame):
    frame = frame.astype(object).set_axis(np.arange(len(frame)) * 10 // 9)
    frame = frame.reindex(range(frame.index[-1] + 3))
    for at in (0, 3, frame.shape[1] + 2):
        frame.insert(at, "", None, allow_duplicates=True)
    return frame


def numeric_keys(frame):
    return frame.astype(dict.fromkeys(frame.columns[:3], float))


def stata(version):
    return lambda frame, path: numeric_keys(frame).to_stata(path, write_index=False, version=version)


def readstat(writer, **options):
    return lambda frame, path: writer(numeric_keys(frame), path, **options)


def excel(frame, path):
    workbook = openpyxl.Workbook(write_only=True)
    workbook.create_sheet("Notes").append(["Source", "Made for a test"])
    sheet = workbook.create_sheet("Plants")
    for row in ([], [None, "Annual survey"], [], [None, *frame.columns]):
        sheet.append(row)
    for row in numeric_keys(frame).astype(object).fillna("#N/A").itertuples(index=False):
        sheet.append([None, *row])
    workbook.save(path)


def for_r(frame):
    return numeric_keys(frame).assign(**{frame.columns[2]: pd.Categorical(frame.iloc[:, 2].astype(object))})


def rds(frame, path):
    with warnings.catch_warnings(action="ignore"):
        rdata.write_rds(path, for_r(frame))


def rda(frame, path):
    with warnings.catch_warnings(action="ignore"):
        rdata.write_rda(path, {"rate": 0.1, "plants": for_r(frame)}, compression="bzip2")


def database(frame, path):
    with duckdb.connect(path) as connection:
        connection.from_df(frame).create("plants")
        connection.execute("CREATE TABLE notes AS SELECT 1 AS year")


def zipped_stata(frame, path):
    stata(118)(frame, inner := path.with_name("inner"))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(inner, "survey/plants.dta")


def yearly_files(frame, path):
    for at, (year, rows) in enumerate(frame.groupby("year")):
        (text(sep=";", decimal=","), stata(118))[at % 2](rows, path.with_name(f"wave {year}.dat"))
    return {"path": path.with_name("wave *.dat")}


def coded_missing(frame, path):
    text(na_rep="-1000")(frame, path)
    return {"missing": [-1000]}


def with_names(frame):
    return frame.assign(**{"razón social": 'Viña "Ñuble", S.A.'})


def sas(frame, path):
    if not hasattr(pyreadstat, "write_sas7bdat"):
        pytest.skip("needs pyreadstat 1.3.8 to write a SAS file")
    return readstat(pyreadstat.write_sas7bdat)(frame, path)


FORMATS = {
    "csv": text(),
    "gzip": text(pack=lambda data: gzip.compress(data, 1)),
    "bzip2": text(pack=lambda data: bz2.compress(data, 1)),
    "xz": text(pack=lambda data: lzma.compress(data, preset=0)),
    "Stata 114": stata(114),
    "Stata 118": stata(118),
    "zipped Stata": zipped_stata,
    "Parquet": lambda frame, path: frame.astype({frame.columns[2]: "category"}).to_parquet(path),
    "Excel": excel,
    "SPSS": readstat(pyreadstat.write_sav, row_compress=True),
    "SAS": sas,
    "SAS transport": readstat(pyreadstat.write_xport),
    "rds": rds,
    "rda": rda,
    "DuckDB": database,
    "a file a year": yearly_files,
}
DIALECTS = {
    "byte-order mark": text("utf-8-sig"),
    "UTF-16 with tabs": text("utf-16", sep="\t", lineterminator="\r\n"),
    "UTF-16 with no mark": text("utf-16-be"),
    "Windows code page": text("cp1252", change=with_names),
    "old Mac line ends": text(lineterminator="\r"),
    "decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=",", quoting=csv.QUOTE_ALL),
    "thousands by points": text(sep=";", change=grouped(".", ",")),
    "thousands by commas": text(change=grouped(",", ".")),
    "thousands by spaces": text(sep="\t", change=grouped("\u202f", ",")),
    "titles and a footer": text(before='Survey, 1993; "final\n\n', after="\nSource: the office, 1997\n"),
    "empty rows and columns": text(change=with_empty_rows_and_columns),
    "case and spaces in names": text(change=lambda frame: frame.rename(columns=lambda name: f" {name.upper()} ")),
    "blanks between cells": text(sep=" ", na_rep="NA"),
    "a dot for missing": text(na_rep="."),
    "spreadsheet errors": text(na_rep="#DIV/0!"),
    "a declared code": coded_missing,
    "keys as floats": text(change=numeric_keys),
    "shuffled, with copies": text(change=lambda frame: pd.concat([frame, frame[:9]]).sample(frac=1, random_state=0)),
}
