import contextlib
import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from revprod_assets.readers.guess import draft_config
from revprod_core.errors import PanelError
from tests.readers.forms import AMOUNTS, FORMATS, HEADER, assert_identical, grouped, made_up_panel, read, text


def seeded(examples):
    return settings(derandomize=True, database=None, deadline=None, max_examples=examples)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "panel"


IDS = st.text("0123456789", min_size=1, max_size=18) | st.text('xé ,;"\t\n', max_size=5).map("é{}z".format)
NUMBERS = st.floats(100, 1e15) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000) | st.just(np.nan)


@st.composite
def panels(draw):
    keys = sorted(draw(st.sets(st.tuples(IDS, st.integers(1990, 1996)), min_size=1, max_size=6)))
    rows = [(*key, "31", *(draw(NUMBERS) for _ in AMOUNTS)) for key in keys]
    return pd.DataFrame([("0", 1989, "31", 4.0, 3.0, 2.0, 1.0), *rows], columns=["firm", "year", "industry", *AMOUNTS])


@seeded(80)
@given(
    frame=panels(),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    dialect=st.fixed_dictionaries(
        {
            "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
            "sep": st.sampled_from(",;\t|"),
            "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
            "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            "na_rep": st.sampled_from(["", ".", "NA", "#N/A"]),
            "before": st.sampled_from(["", "Survey; 1996, final\n\n"]),
        }
    ),
)
def test_a_panel_comes_back_exactly_or_the_decimal_mark_is_asked_for(path, frame, marks, dialect):
    # With these settings Python's writer leaves a line feed in an id unquoted, which makes it the end of a row.
    unquoted = (dialect["lineterminator"], dialect["quoting"]) == ("\r", csv.QUOTE_MINIMAL)
    assume(not (unquoted and frame["firm"].str.contains("\n").any()))
    text(change=grouped(*marks), **dialect)(frame[::-1], path)
    try:
        loaded = read(path)
    except PanelError as error:
        assert "`decimal`" in str(error)
        loaded = read(path, decimal=marks[1])
    assert_identical(loaded.frame, frame)


def read_or_refuse(path, data):
    path.write_bytes(data)
    with contextlib.suppress(PanelError):
        assert not read(path).frame.duplicated(["firm", "year"]).any()
    with contextlib.suppress(PanelError):
        assert "[panel]" in draft_config(path, path.parent)


@seeded(100)
@given(st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", HEADER.encode()]), st.binary())
def test_arbitrary_bytes_give_a_named_error(path, start, data):
    path.write_bytes(start + data)
    with pytest.raises(PanelError):
        read(path)


@seeded(60)
@given(st.lists(st.lists(st.text('0196.,-e" #\r٣', max_size=5), min_size=5, max_size=7), max_size=4))
def test_arbitrary_cells_are_read_or_refused(path, rows):
    read_or_refuse(path, (HEADER + "\n".join(map(";".join, rows))).replace(",", ";", 5).encode())


@pytest.mark.parametrize("form", ["gzip", "Stata 118", "SPSS", "SAS", "Parquet", "Excel", "rds"])
def test_damaged_files_are_read_or_refused(form, path):
    FORMATS[form](made_up_panel(2), path)
    whole, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(4):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        read_or_refuse(path, damaged.tobytes())


@pytest.mark.parametrize("form", sorted(set(FORMATS) - {"csv", "a file a year"}))
def test_a_file_that_is_cut_short_is_refused(form, plants, tmp_path):
    FORMATS[form](plants, path := tmp_path / "plants")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(PanelError):
        read(path)
