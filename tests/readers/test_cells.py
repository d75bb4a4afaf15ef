import numpy as np
import pytest

from revprod_core.errors import PanelError
from tests.readers.forms import HEADER, read

SEMICOLONS = HEADER.replace(",", ";")
WITH_INDUSTRY = "industry," + HEADER


def numbered(cells, template):
    return "".join(template.format(n=n, cell=cell) + "\n" for n, cell in enumerate(cells))


def test_ids_stay_text(read_text):
    ids = ["007", "1.1", "1.10", "12345678901234567", "12345678901234568", "7", "7E3"]
    assert read_text(numbered(ids, "{cell},1996,4,3,2,1")).frame["firm"].tolist() == ids


def test_r_writes_round_ids_with_an_exponent_and_excel_ruins_long_ones(read_text):
    assert read_text("1e+05,1996,4,3,2,1\n").frame["firm"].tolist() == ["100000"]
    with pytest.raises(PanelError, match=r"row 3: '1.23457E\+16' has probably lost"):
        read_text("1,1996,4,3,2,1\n1.23457E+16,1996,4,3,2,1\n")


@pytest.mark.parametrize(
    ("cell", "year_format"),
    [
        *((cell, None) for cell in ("1996.0", "1,996", "1996-12-31", "31/12/1996", "31dec1996", "19961231")),
        *((cell, None) for cell in ("1996/97", "FY1996", "1996-01-01T00:00:00+0200", "1996q4")),
        ("13514", "stata_date"),
        ("35430", "excel_date"),
        ("01/02/96", "%d/%m/%y"),
    ],
)
def test_years(cell, year_format, read_text):
    assert read_text(f'1,"{cell}",4,3,2,1\n', year_format=year_format).frame["year"].tolist() == [1996]


@pytest.mark.parametrize("cell", ["13514", "01/02/03", "1996.5", "-1", "1990-1996", "soon"])
def test_an_unclear_year_names_its_row_and_the_setting(cell, read_text):
    with pytest.raises(PanelError, match=rf"column 'year', row 3: '{cell}'.*`year_format`"):
        read_text(f"1,1995,4,3,2,1\n1,{cell},4,3,2,1\n")


def test_two_digit_years_stay_unless_they_cross_a_century(read_text):
    assert read_text(numbered([95, 96], "1,{cell},4,3,2,1")).frame["year"].tolist() == [95, 96]
    assert read_text(numbered(["00", 99], "1,{cell},4,3,2,1")).frame["year"].tolist() == [1999, 2000]
    with pytest.raises(PanelError, match="mix two digits and four"):
        read_text(numbered([95, 1996], "1,{cell},4,3,2,1"))


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1.234,5": 1234.5,
        "1,234.5": 1234.5,
        "1'234.5": 1234.5,
        "1 234": 1234,
        "12,34,567": 1234567,
        "0,123": 0.123,
        "1,5E+03": 1500,
        "−5": -5,
        "１２．５": 12.5,
        "(1,234.5)": -1234.5,
        "$1,234.50": 1234.5,
        "12,5 €": 12.5,
        "0.1000000000000000055": 0.1,
        **dict.fromkeys([".", ".a", "NA", "n/a", "#N/A", "#¡VALOR!", "-Inf", " "], np.nan),
    }.items(),
)
def test_numbers(cell, value, read_text):
    frame = read_text(f"1;1996;{cell};3;2;1\n2;1996;4;3;2;1\n", SEMICOLONS).frame
    np.testing.assert_array_equal(frame["revenue"], [value, 4])


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_an_unclear_mark_is_settled_by_the_setting_or_by_another_column(cell, read_text):
    with pytest.raises(PanelError, match=rf"column 'revenue', row 2: '{cell}'.*`decimal` under \[panel\]"):
        read_text(f"1;1996;{cell};3;2;1\n", SEMICOLONS)
    expected = 1.234 if "," in cell else 1234
    assert read_text(f"1;1996;{cell};3;2;1\n", SEMICOLONS, decimal=",").frame["revenue"][0] == expected
    assert read_text(f"1;1996;{cell};3;2,5;1\n", SEMICOLONS).frame["revenue"][0] == expected


@pytest.mark.parametrize("cell", ["12 kg", "1.2.3", "0x10", "<5", "2,5", "1 2", "45%"])
def test_what_is_not_a_number_like_the_others_is_refused(cell, read_text):
    with pytest.raises(PanelError, match=rf"column 'revenue', row 5: '{cell}' is not a number"):
        read_text(f"1;1996;4.5;3;2;1\n\n2;1996;5.5;3;2;1\n3;1996;{cell};3;2;1\n", SEMICOLONS)


def test_zero_as_a_missing_code_spares_dummies(read_text):
    rows = "0,1,1996,0,3,2,s\n-1000,2,1996,4,3,-1000,1\n"
    loaded = read_text(rows, "exports," + HEADER, ["exports"], logs=True, missing=[0, -1000, "s"])
    found = loaded.frame[["revenue", "capital", "labor", "exports"]]
    np.testing.assert_allclose(found, [[np.nan, np.exp(2), np.nan, 0], [np.exp(4), np.nan, np.e, np.nan]])
    assert sum("code for missing" in note for note in loaded.notes) == 4


def test_codes_of_one_column(read_text):
    rows = "0,1,1996,4,3,2,1\n31,2,1996,4,3,2,9\n31,3,1996,9,3,2,1\n"
    loaded = read_text(rows, WITH_INDUSTRY, missing_by_column={"industry": [0], "labor": [9]})
    assert loaded.account == [("rows read", 3), ("no industry", 1)]
    np.testing.assert_array_equal(loaded.frame[["revenue", "labor"]], [[4, np.nan], [9, 1]])
    with pytest.raises(PanelError, match="Did you mean 'labor'"):
        read_text(rows, WITH_INDUSTRY, missing_by_column={"labr": [9]})


def test_characteristics_are_numbers_or_text(read_text):
    rows = "TRUE,North,1,1996,4,3,2,1\nFALSE,NA,2,1996,4,3,2,1\n"
    frame = read_text(rows, "Exports,region," + HEADER, ["exports", "region", "labor"]).frame
    assert frame["exports"].tolist() == [1.0, 0.0]
    assert frame["region"].fillna("none").tolist() == ["North", "none"]


def test_industries(read_text):
    def industries(codes, **settings):
        loaded = read_text(numbered(codes, "{cell},{n},1996,4,3,2,1"), WITH_INDUSTRY, **settings)
        return loaded.frame["industry"].tolist(), " ".join(loaded.notes)

    assert industries(["Food ", "Metal"])[0] == ["Food", "Metal"]
    assert industries(["C10.71", "0111", "3112 Dairy"], industry_digits=3)[0] == ["C10.7", "011", "311"]
    assert industries(['"3,112"', 0], industry_digits=2)[0] == ["31", "0"]
    assert "industry_width = 4" in industries([111, 1110], industry_digits=2)[1]
    assert industries([111, 1110], industry_digits=2, industry_width=4) == (["01", "11"], "")
    assert industries([31, 32], columns={"industry": ""})[0] == ["all", "all"]
    with pytest.raises(PanelError, match="'Food' is a label"):
        industries(["Food"], industry_digits=2)


def test_the_account_adds_up(read_text):
    rows = "1,1996,4,3,2,1\n1,1996.0,4.0,3,2,1\n,1996,4,3,2,1\n,,,,,\nTotal,,8,6,4,1\n" + HEADER
    loaded = read_text(rows)
    assert loaded.account == [("rows read", 5), ("no firm id", 1), ("no year", 2), ("exact copy of another row", 1)]
    assert len(loaded.frame) == 1


def test_conflicting_rows_are_refused_with_examples(read_text):
    example = r"firm 'A' in 1996 has capital 2.0 \(panel.csv, row 2\) and 2.5 \(panel.csv, row 4\)"
    with pytest.raises(PanelError, match=example):
        read_text("A,1996,4,3,2,1\nB,1996,4,3,2,1\nA,1996,4,3,2.5,1\n")


def test_names(read_text):
    rows, header = "1,1996,4,3,2,20,3\n", "firm,year,revenue,materials,capital,L,l\n"
    assert read_text(rows, header, columns={"labor": "L"}).frame["labor"][0] == 20
    with pytest.raises(PanelError, match=r"no column 'revenu'. Did you mean 'revenue'.*\[panel.columns\]"):
        read_text(rows, header, columns={"revenue": "revenu"})
    with pytest.raises(PanelError, match="2 columns named 'labor'"):
        read_text(rows, header.replace("L,l", "labor,labor"))
    with pytest.raises(PanelError, match="are all the column 'revenue'"):
        read_text(rows, header, columns={"materials": "revenue"})


@pytest.mark.parametrize(
    ("row", "message"),
    {
        "2,1996,4,5,3,2,1": "row 3, has 7 cells",
        "2,1996,4,5,3,2,": "row 3, has 7 cells",
        "2,1996,4,3": "row 3, has 4 cells.*pad_short_rows",
        '"2,1996,4,3,2,1\n"3,1996,4,3,2,1': "row 3, has a quote that is not closed",
    }.items(),
)
def test_rows_whose_cells_may_have_moved_are_refused(row, message, read_text):
    with pytest.raises(PanelError, match=message):
        read_text(f"1,1996,4,3,2,1\n{row}\n4,1996,4,3,2,1\n")


def test_uneven_rows_that_are_clear_are_read(read_text):
    def revenue(*arguments, **settings):
        return read_text(*arguments, **settings).frame["revenue"].tolist()

    assert revenue("1,1996,4,3,2,1\n2,1996,5,3\n", pad_short_rows=True) == [4, 5]
    assert revenue("1,1996,4,3,2,1,\n2,1996,5,3,2,1,\n") == [4, 5]
    assert revenue('"1",7,1996,4,3,2,1\n"2",8,1996,5,3,2,1\n') == [4, 5]  # R's row names
    assert revenue('"two\nlines",1,1996,4,3,2,1\nx,2,1996,5,3,2,1\n', "name," + HEADER) == [4, 5]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "año"), ("cp1251", "год"), ("cp932", "年度")])
def test_a_code_page_is_found_from_the_names_and_stated(encoding, name, tmp_path):
    (tmp_path / "a.csv").write_text(HEADER.replace("year", name) + f"{name},1996,4,3,2,1\n", encoding=encoding)
    loaded = read(tmp_path / "a.csv", columns={"year": name})
    assert loaded.frame["firm"][0] == name
    assert f"read as {encoding}" in loaded.notes[0]
    with pytest.raises(PanelError):
        read(tmp_path / "a.csv", columns={"year": name}, encoding="utf-8")


def test_mixed_encodings_are_refused(tmp_path):
    rows = "Viña,1995,4,3,2,1\n".encode() + "Viña,1996,4,3,2,1\n".encode("cp1252")
    (tmp_path / "a.csv").write_bytes(HEADER.encode() + rows)
    with pytest.raises(PanelError, match=r"mixes UTF-8 with another encoding.*1996"):
        read(tmp_path / "a.csv")
