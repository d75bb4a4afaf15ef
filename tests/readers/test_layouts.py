"""Wide and long files, and rows of labels, give the panel of the plain file."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from revprod_assets.readers.files import open_table
from revprod_assets.readers.layouts import find_layout, layout_hint
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Request
from revprod_core.errors import PanelError
from tests.readers.forms import AMOUNTS, HEADER, assert_identical, made_up_panel, read

WIDE = {"layout": "wide"}
LONG = {"layout": "long", "item_column": "what", "value_column": "x"}
ITEMS = {"layout": "wide", "item_column": "what"}
NAMES = {
    "after": lambda stem, year: f"{stem}{year}",
    "before": lambda stem, year: f"{year}_{stem}",
    "two digits": lambda stem, year: f"{stem}_{year % 100}",
    "FY": lambda stem, year: f"FY{year} {stem}",
    "fiscal": lambda stem, year: f"{stem} {year}/{year % 100 + 1}",
    "fiscal, joined": lambda stem, year: f"{stem}_{year % 100}{year % 100 + 1}",
    "fiscal, in full": lambda stem, year: f"{stem}.{year}-{year + 1}",
    "line break": lambda stem, year: f"{stem}\n{year}",
    "brackets": lambda stem, year: f"{stem} ({year})",
    "date": lambda stem, year: f"{stem} 31/12/{year}",
    "R's": lambda stem, year: f"X{year}.{stem}",
    "mixed case": lambda stem, year: f"{stem.upper() if year % 2 else stem}{year}",
}


def wide(plants, name=NAMES["after"]):
    table = plants.pivot(index=["firm", "industry"], columns="year")
    table.columns = [name(stem, year) for stem, year in table.columns]
    return table.sample(frac=1, axis=1, random_state=0).reset_index()


def long(plants):
    table = plants.melt(["firm", "year", "industry"], var_name="what", value_name="x")
    return table.assign(unit=np.where(table["what"] == "labor", "persons", "EUR"), name="Plant " + table["firm"])


def items_by_year(plants):
    return long(plants).pivot(index=["firm", "industry", "what", "unit"], columns="year", values="x").reset_index()


def write_rows(path, rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append([None if pd.isna(cell) else cell for cell in row])
    workbook.save(path)
    return path


@pytest.fixture
def saved(tmp_path):
    def save(table, name="panel.csv", **options):
        table.to_csv(tmp_path / name, **{"index": False} | options)
        return tmp_path / name

    return save


def look(path, rows=20_000, **settings):
    """A first look, as `init` takes it."""
    settings = PanelSettings(path=path, **settings)
    request = Request(settings, settings.limits, sample_rows=rows)
    return open_table(path, request), request


def as_frame(table):
    cells = table.load(range(len(table.names)))
    parts = [each.numbers if each.text is None else each.text for each in cells]
    return pd.DataFrame({name: part.to_pylist() for name, part in zip(table.names, parts, strict=True)})


@pytest.mark.parametrize("form", NAMES)
def test_years_in_names(plants, saved, form):
    path = saved(wide(plants, NAMES[form]))
    assert find_layout(*look(path)) == WIDE
    loaded = read(path, **WIDE)
    assert_identical(loaded.frame, plants)
    assert any("two-digit" in note for note in loaded.notes) == (form == "two digits")


def test_other_numbers_in_names_are_no_years(plants, saved):
    stems = {"revenue": "v1", "materials": "m_2010 prices", "capital": "var10_", "labor": "var11_"}
    table = wide(plants, lambda stem, year: f"{stems[stem]}{year}").rename(columns={"industry": "isic1994"})
    columns = {role: stem.rstrip("_") for role, stem in stems.items()} | {"industry": "isic1994"}
    path = saved(table.assign(year=1950, founded1900=1))
    assert_identical(read(path, columns=columns, **WIDE).frame, plants)
    assert {"isic1994", "founded1900", "year in the file"} < set(look(path, **WIDE)[0].names)


def test_a_year_with_no_value_is_no_row(plants, saved):
    present = plants.drop(index=[0, 5, 6])
    table = wide(present).drop(columns=["capital1993", "capital1994", "capital1995"])
    # A value in a column that is not read still makes a row.
    table["exports1993"], table["exports1994"] = np.where(table["firm"] == "1", 5, np.nan), np.nan
    expected = plants.drop(index=[5, 6]).reset_index(drop=True)
    expected.loc[0, AMOUNTS] = np.nan
    expected.loc[expected["year"] < 1996, "capital"] = np.nan
    loaded = read(saved(table, na_rep="n.a."), **WIDE)
    assert_identical(loaded.frame, expected)
    assert loaded.account == [("rows read", len(expected))]


def test_each_year_may_have_its_own_type_and_labels(plants, tmp_path):
    table = wide(plants).astype({"labor1993": "int16", "revenue1994": str})
    for year in range(1993, 1997):
        table[f"sector{year}"] = pd.Categorical(table["industry"], ["3112", "3220"][:: 1 if year % 2 else -1])
    table.drop(columns="industry").to_stata(tmp_path / "wide.dta", write_index=False)
    assert_identical(read(tmp_path / "wide.dta", columns={"industry": "sector"}, **WIDE).frame, plants)


@pytest.mark.parametrize("form", ["merged", "repeated", "ids below", "years above", "pandas"])
def test_a_header_of_two_rows(plants, tmp_path, form):
    table = plants.pivot(index=["firm", "industry"], columns="year")
    if form == "pandas":
        table.to_csv(path := tmp_path / "wide.csv")
    else:
        table = table.swaplevel(axis=1).sort_index(axis=1) if form == "years above" else table
        upper, lower = (list(level) for level in zip(*table.columns, strict=True))
        if form != "repeated":
            upper = [None if cell in upper[:at] else cell for at, cell in enumerate(upper)]
        ids = [[None, None], ["firm", "industry"]][:: 1 if form in ("ids below", "years above") else -1]
        rows = [["Annual survey"], ids[0] + upper, ids[1] + lower, *table.reset_index().to_numpy()]
        path = write_rows(tmp_path / "wide.xlsx", rows)
    assert find_layout(*look(path)) == WIDE
    assert_identical(read(path, **WIDE).frame, plants)


def test_names_in_the_middle_of_their_years_are_refused(tmp_path):
    rows = [["firm", None, "revenue", None, None, "labor", None], [None, *[1993, 1994, 1995] * 2], ["a", *range(6)]]
    with pytest.raises(PanelError):
        as_frame(look(write_rows(tmp_path / "wide.xlsx", rows), **WIDE)[0])


def test_years_that_count_back(plants, saved):
    def name(stem, year):
        return f"{stem}\nth EUR " + ("Last avail. yr" if year == 1996 else f"Year - {1996 - year}")

    table, columns = wide(plants, name), {role: f"{role} th EUR" for role in AMOUNTS}
    with pytest.raises(PanelError, match="no column says which year that is"):
        read(saved(table), columns=columns, **WIDE)
    table["Last avail. year"] = np.where(table["firm"] == "1", 1990, 1996)
    assert find_layout(*look(saved(table))) == WIDE
    plants.loc[plants["firm"] == "1", "year"] -= 6
    assert_identical(read(saved(table), columns=columns, **WIDE).frame, plants)
    with pytest.raises(PanelError, match="both calendar years"):
        read(saved(table.assign(tax1995=1, tax1996=2)), columns=columns, **WIDE)


def test_quarters_are_refused(plants, saved):
    table = wide(plants, lambda stem, year: f"{stem}_{1993 + year % 2}Q{year // 2 - 995}")
    with pytest.raises(PanelError, match=r"2 columns for 'revenue' in one year.*quarters"):
        read(saved(table), **WIDE)


@pytest.mark.parametrize("order", ["by item", "by firm", "shuffled"])
def test_long(plants, saved, order):
    table = long(plants).dropna()
    table = table.sort_values(["firm", "year"]) if order == "by firm" else table
    path = saved(table.sample(frac=1, random_state=0) if order == "shuffled" else table)
    assert find_layout(*look(path)) == LONG
    loaded = read(path, **LONG)
    assert_identical(loaded.frame, plants)
    assert loaded.account == [("rows read", len(plants))]


def test_long_with_untidy_rows(plants, saved):
    table = long(plants)
    table.loc[table["what"] != "capital", "industry"] = None
    table.loc[table["year"] == 1994, "what"] = table["what"].str.upper() + " "
    path = saved(pd.concat([table, table[:3]]))
    path.write_text(path.read_text() + "\n" + ",".join(table.columns) + "\nSource: the office\n")
    loaded = read(path, **LONG)
    assert_identical(loaded.frame, plants)
    assert loaded.account == [
        ("rows read", len(plants) + 5),
        ("no item", 2),
        ("repeats an item with the same value", 3),
    ]


def test_a_misspelled_item_is_noted(plants, saved):
    table = long(plants)
    table.loc[0, "what"] = "revenue."
    assert any("'revenue.', which were not read" in note for note in read(saved(table), **LONG).notes)


def test_long_with_other_amounts_beside_the_values(plants, saved):
    table = long(plants)
    extras = {name: np.tile(plants[role], 4) for name, role in (("weight", "labor"), ("exports", "materials"))}
    assert find_layout(*look(saved(table.assign(**extras)))) == LONG
    table = table.rename(columns={"what": "item", "x": "value"}).assign(value_usd=table["x"] * 1.1)
    assert find_layout(*look(saved(table))) == {"layout": "long", "item_column": "item", "value_column": "value"}


def test_long_with_coded_items(plants, tmp_path):
    long(plants).astype({"what": "category"}).to_stata(tmp_path / "long.dta", write_index=False)
    assert find_layout(*look(tmp_path / "long.dta")) == LONG
    assert_identical(read(tmp_path / "long.dta", **LONG).frame, plants)


def test_a_file_for_each_year(plants, saved, tmp_path):
    for year, rows in plants.groupby("year"):
        saved(long(rows).drop(columns="year"), f"long {year}.csv")
        saved(wide(rows), f"wide {year}.csv")
    assert_identical(read(tmp_path / "long *.csv", **LONG).frame, plants)
    assert_identical(read(tmp_path / "wide *.csv", **WIDE).frame, plants)


def test_an_item_in_each_row_and_a_column_for_each_year(plants, saved, tmp_path):
    table = items_by_year(plants)
    sheet = write_rows(tmp_path / "items.xlsx", [["Annual survey"], [], table.columns, *table.to_numpy()])
    for path in (
        saved(table),
        saved(table.rename(columns=lambda name: f"y{name}" if name in range(3000) else name), "y"),
        sheet,
    ):
        assert find_layout(*look(path)) == ITEMS
        assert_identical(read(path, **ITEMS).frame, plants)


@pytest.mark.parametrize(("shape", "settings"), [(long, LONG), (items_by_year, ITEMS), (wide, WIDE)])
def test_repeats_are_refused_until_a_filter_separates_them(plants, saved, shape, settings):
    other = plants[:8].assign(revenue=1.0)
    path = saved(pd.concat([shape(other).assign(consol="U"), shape(plants).assign(consol="C")]))
    cause = "repeat the firm and year" if shape is wide else r"two values of 'revenue' for firm '1'.*differ in 'consol'"
    with pytest.raises(PanelError, match=cause):
        read(path, **settings)
    loaded = read(path, filter='consol == "C" and year > 1993 and labor > 1000', **settings)
    expected = plants[(plants["year"] > 1993) & (plants["labor"] > 1000)].reset_index(drop=True)
    assert_identical(loaded.frame, expected)
    assert loaded.account == [("rows read", 128), ("dropped by the filter", 128 - len(expected))]


def test_a_column_that_differs_between_the_items_is_refused_only_if_read(plants, saved):
    table = long(plants)
    table.loc[len(plants), "industry"] = "9999"
    with pytest.raises(PanelError, match=r"two values of 'industry' .*'9999' \(row 122\)"):
        read(saved(table), **LONG)
    assert len(read(saved(table), columns={"industry": ""}, **LONG).frame) == len(plants)


@pytest.mark.parametrize(("shape", "settings"), [(long, LONG), (items_by_year, ITEMS)])
def test_a_first_look_has_all_items_of_whole_firms(saved, shape, settings):
    table = shape(made_up_panel(150)).sort_values("what", kind="stable").rename(columns={"firm": "p", "year": "t"})
    path = saved(table)
    assert find_layout(*look(path, rows=100)) == settings
    table, _ = look(path, rows=100, **settings)
    sample = as_frame(table)
    assert sample.groupby("p").size().tolist() == [4] * 25
    assert sample[["revenue", "materials", "labor"]].notna().all(axis=None)
    assert "unit" not in table.names
    assert table.descriptions[table.names.index("labor")] == "persons"


def test_a_first_look_at_a_wide_file(plants, saved):
    sample = as_frame(look(saved(wide(plants)), rows=10, **WIDE)[0])
    assert sample.groupby("firm").size().tolist() == [4] * 3


@pytest.mark.parametrize(
    "change",
    [
        lambda plants: plants.assign(sic1987=plants["industry"], deflator2010=plants["revenue"] / 7),
        lambda plants: plants.assign(**{f"{name}{year}": plants[name] for name in AMOUNTS for year in (2010, 2015)}),
        lambda plants: plants.join(pd.get_dummies(plants["year"], prefix="year", dtype=int)),
        lambda plants: plants.drop(columns="year").assign(p2010=plants["labor"] / 3, p2015=plants["labor"] / 7),
        lambda plants: plants.assign(**{f"q{number}": plants["labor"] + number for number in range(10, 20)}),
        lambda plants: pd.concat([plants.assign(item="INDL"), plants.assign(item="FS", revenue=plants["labor"])]),
        lambda plants: pd.concat(
            plants.assign(quarter=at, revenue=plants["revenue"] + at, materials=plants["materials"] - at)
            for at in range(1, 5)
        ).sort_values(["firm", "year"]),
    ],
)
def test_plain_files_stay_plain(plants, saved, change):
    assert find_layout(*look(saved(change(plants)))) == {}


def test_hints(plants, saved):
    def hint(table):
        return layout_hint(*look(saved(table), rows=None))

    assert hint(plants) == ""
    assert 'set `layout = "wide"` under [panel].' in hint(wide(plants))
    assert '`layout = "long"`, `item_column = "what"` and `value_column = "x"`' in hint(long(plants))


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        (pd.DataFrame, WIDE, "no columns with years in their names"),
        (long, {"layout": "long"}, r"Set `item_column` under \[panel\] to one of"),
        (long, LONG | {"value_column": "amount"}, "no column 'amount'"),
        (long, {"item_column": "what"}, 'to "long" or "wide"'),
        (
            wide,
            WIDE | {"limits": {"rows": 100}},
            "with a row for each firm and year, has more than the limit of 100 rows",
        ),
        (long, LONG | {"item_column": "name", "limits": {"columns": 20}}, "limit of 20 columns"),
    ],
)
def test_refusals(plants, saved, shape, settings, message):
    with pytest.raises(PanelError, match=message):
        read(saved(shape(plants)), **settings)


def test_a_bad_cell_of_a_wide_file_is_named_by_its_row(plants, saved):
    table = wide(plants).astype(object)
    table.loc[7, "labor1995"] = "many"
    with pytest.raises(PanelError, match="column 'labor', row 9: 'many'"):
        read(saved(table), **WIDE)


def test_deflators_in_any_layout(plants, saved):
    prices = pd.DataFrame({"industry": ["3112", "3220"], **{year: [2.0, 4.0] for year in range(1993, 1997)}})
    items = prices.melt("industry", var_name="year", value_name="x").assign(what="value")
    for table, settings in ((prices, WIDE), (items, LONG)):
        deflators = {"path": saved(table, "prices.csv"), "revenue": "value", **settings}
        found = read(saved(plants), deflators=deflators).frame["revenue"]
        assert found.tolist() == (plants["revenue"] / np.where(plants["industry"] == "3112", 2, 4)).tolist()


def test_rows_of_labels(plants, saved, tmp_path):
    labels = [
        ["Plant", "Period", "Branch", "Sales", "Inputs", "Assets", "Staff"],
        ["", "", "", *["1000 EUR"] * 3, "persons"],
    ]
    text = saved(pd.concat([pd.DataFrame(labels, columns=plants.columns), plants]))
    sheet = write_rows(tmp_path / "panel.xlsx", [plants.columns, *labels, *plants.to_numpy()])
    for path in (text, sheet):
        loaded, (table, _) = read(path), look(path)
        assert_identical(loaded.frame, plants)
        assert any("2 row(s) under the header" in note for note in loaded.notes)
        assert (table.descriptions[3], table.first_row) == ("Sales, 1000 EUR", 4)
    assert not any("under the header" in note for note in read(text, label_rows=2).notes)
    with pytest.raises(PanelError, match="row 2: 'Period' is not clearly a year"):
        read(text, label_rows=0)


@pytest.mark.parametrize("first", ["a,FY1996,n.a.,n.a.,n.a.,n.a.", "a,1996-12-31,s,s,s,s"])
def test_a_first_row_with_no_numbers_is_no_row_of_labels(read_text, first):
    year = first.split(",")[1]
    assert read_text(f"{first}\nb,{year},4,3,2,1\nc,{year},4,3,2,1\n", missing=["s"]).frame["firm"].tolist() == [*"abc"]


@pytest.mark.parametrize("index", [range(120), range(1, 121), range(500, 20, -4)])
def test_a_row_index_with_no_heading(plants, saved, index):
    loaded = read(saved(plants.set_axis(index), index=True, index_label=False))
    assert_identical(loaded.frame, plants)
    assert any("row index" in note for note in loaded.notes)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, "{firm},{year},40,30,20,10,5"),
        ("firm,revenue,year,materials,capital,labor\n", "{firm},40,5,{year},30,20,10"),
    ],
)
def test_a_cell_too_many_is_no_row_index(read_text, header, row):
    rows = "".join(row.format(firm=firm, year=year) + "\n" for year in (1995, 1996) for firm in range(250))
    with pytest.raises(PanelError, match="7 cells, but the header names 6"):
        read_text(rows, header)
