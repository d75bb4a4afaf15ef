import numpy as np
import pyarrow as pa
import pytest

from revprod_assets.readers.column import Column
from revprod_assets.readers.keys import read_years
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Cells, Request
from revprod_core.errors import PanelError
from tests.readers.forms import HEADER, read


def rows(years):
    return "".join(f"1,{year},{at + 4},3,2,1\n" for at, year in enumerate(years.split()))


@pytest.mark.parametrize(
    ("written", "first"),
    {
        "1819 1920 2021 2122 2223": 2018,
        "1920 2021": 2019,
        "9899 9900 0001 0102": 1998,
        "9900 1 102": 1999,
        "201011 201112 201213": 2010,
        "199900 200001": 1999,
        "19992000 20002001": 1999,
        "1999-00 2000-01": 1999,
        "2015–2016 2016–2017": 2015,
        "98/99 99/00 00/01": 1998,
        "FY2015 FY2016": 2015,
        "FY99 fy00": 1999,
        "FY15-16 FY16-17": 2015,
        "FY1920 FY2021": 2019,
    }.items(),
)
def test_a_fiscal_year_is_the_year_of_its_start(written, first, read_text):
    loaded = read_text(rows(written))
    assert (loaded.frame["year"] - loaded.frame["revenue"] == first - 4).all()
    (note,) = loaded.notes
    assert "fiscal years" in note


@pytest.mark.parametrize("written", ["2020 2021", "2021", "1919 1920", "1414 1415", "1", "1 2", "101 102"])
def test_calendar_years_that_could_be_fiscal_ones_stay(written, read_text):
    loaded = read_text(rows(written))
    assert (loaded.frame["year"].tolist(), loaded.notes) == (list(map(int, written.split())), [])


def test_months_are_no_fiscal_years(read_text):
    loaded = read_text(rows("201012 201112 201212"))
    assert (loaded.frame["year"].tolist(), loaded.notes) == ([2010, 2011, 2012], [])


def test_fiscal_years_are_judged_over_all_files(tmp_path):
    for name, year in zip("abc", ["1819", "1920", "2021"], strict=True):
        (tmp_path / f"{name}.csv").write_text(HEADER + rows(year))
    assert read(tmp_path / "*.csv").frame["year"].tolist() == [2018, 2019, 2020]


def test_a_column_alone_is_judged_without_its_footer():
    settings = PanelSettings(path="a.csv")
    cells = Cells.of(pa.array([1920, 2021, 2024]))
    column = Column("year", cells, np.arange(3), "a.csv", Request(settings, settings.limits))
    np.testing.assert_array_equal(read_years(column, np.array([False, False, True])), [2019, 2020, np.nan])


@pytest.mark.parametrize(
    ("written", "message"),
    {"1516 1617 2017": "mix fiscal years", "2021 2022 2223": "row 4: '2223'", "15/16 15/17": "row 3: '15/17'"}.items(),
)
def test_years_of_two_kinds_are_refused(written, message, read_text):
    with pytest.raises(PanelError, match=message):
        read_text(rows(written))


def test_years_of_53_weeks_are_pointed_to_the_fiscal_format(read_text):
    colliding, skipping = rows("20161231 20180101 20181231"), rows("2019-12-28 2021-01-02")
    with pytest.raises(PanelError, match=r"53 weeks.*'20180101'.*`year_format = \"fiscal %Y%m%d\"`"):
        read_text(colliding)
    assert read_text(colliding, year_format="fiscal %Y%m%d").frame["year"].tolist() == [2016, 2017, 2018]
    assert '"fiscal %Y-%m-%d"' in read_text(skipping).notes[0]
    assert read_text(rows("2019-01-01 2020-01-01")).notes == []


def test_the_fiscal_format_turns_with_june(read_text):
    ends = rows("2015-05-30 2016-06-04 2016-06-30T00:00:00")
    assert read_text(ends, year_format="fiscal %Y-%m-%d").frame["year"].tolist() == [2014, 2015, 2016]
    assert read_text(rows("201505 201506"), year_format="fiscal %Y%m").frame["year"].tolist() == [2014, 2015]
