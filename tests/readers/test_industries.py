import pandas as pd
import pyreadstat
import pytest

from revprod_assets.readers.industries import ABSENT, industry_changes
from revprod_assets.readers.records import Field, read_records
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Request
from revprod_core.errors import PanelError
from tests.readers.forms import HEADER, assert_identical

WITH_INDUSTRY = "industry," + HEADER


def rows(codes):
    return "".join(f"{code},{n},1996,4,3,2,1\n" for n, code in enumerate(codes))


@pytest.mark.parametrize("order", [1, -1])
def test_spellings_of_an_industry_are_one_in_any_order(order, read_text):
    codes = ["FOOD", "Food", "Food", "C 10", "c10", "metal  Goods"]
    loaded = read_text(rows(codes[::order]), WITH_INDUSTRY)
    assert loaded.frame["industry"].tolist()[::order] == ["Food"] * 3 + ["C 10"] * 2 + ["metal  Goods"]
    assert "'c10' as 'C 10'; 'FOOD' as 'Food'" in loaded.notes[0]


def test_deflators_match_in_any_spelling(read_text, tmp_path):
    (tmp_path / "prices.csv").write_text("industry,year,p\nFOOD,1996,2\nc10,1996,4\nD 35,1996,8\n")
    deflators = {"path": tmp_path / "prices.csv", "revenue": "p"}
    frame = read_text(rows(["Food", "C10.7", "D35"]), WITH_INDUSTRY, deflators=deflators).frame
    assert frame[["industry", "revenue"]].to_numpy().tolist() == [["Food", 2], ["C10.7", 1], ["D35", 0.5]]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({111: "Crops", 3112: "Dairy", 9: "Unused"}, {"0111": "Crops", "3112": "Dairy"}),
        ({"A": "Farms", "C": "Factories"}, {"A": "Farms", "C": "Factories"}),
        ({1: "Crops", 2: "Dairy"}, {}),  # these labels are the keys
    ],
)
def test_value_labels_are_kept_for_display(labels, expected, tmp_path):
    frame = pd.DataFrame({"year": 1996, "industry": list(labels)[:2]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels={"industry": labels})
    settings = PanelSettings(path=tmp_path / "a.sav", industry_width=4)
    fields = {key: Field(key, key, key) for key in frame}
    assert read_records(Request(settings, settings.limits), fields, "industry").industry_labels == expected


def test_rows_of_zeros_make_no_industry_and_change_no_other(read_text):
    header = "industry,firm,year,revenue,materials,inv,labor,p\n"
    real = "3112,1,1994,4,3,2,1,1\n3112,1,1996,4,3,2,1,1\n3119,2,1996,0,0,0,0,1\n"
    capital = {"max_gap": 1, "assets": {"all": {"investment": "inv", "depreciation": 0.1}}}
    settings = {"industry_digits": 2, "capital": capital, "columns": {"price_index": "p"}}
    loaded = read_text(real + "0,1,1995,0,0,,0,1\n", header, **settings)
    assert loaded.account == [("rows read", 4), (ABSENT, 1)]
    assert loaded.frame["industry"].tolist() == ["31"] * 3
    assert_identical(loaded.frame, read_text(real, header, **settings).frame)
    assert read_text(real + "0,1,1995,0,0,5,0,1\n", header, **settings).account == [("rows read", 4)]


def test_an_index_of_zero_is_still_refused(read_text, tmp_path):
    (tmp_path / "prices.csv").write_text("industry,year,p\n31,1996,2\n32,1996,0\n")
    with pytest.raises(PanelError, match="the index is 0 in 32"):
        read_text(rows([31, 32]), WITH_INDUSTRY, deflators={"path": tmp_path / "prices.csv", "revenue": "p"})


def test_firms_that_change_industry_are_counted():
    frame = pd.DataFrame({"firm": list("aaabbbccc"), "year": [1, 2, 3] * 3, "industry": list("xyxyyyzxx")})
    frame["revenue"] = [1, 1, 1, 1, 1, 1, 0, 1, 1]
    assert industry_changes(frame)[0].startswith("1 of 3 firms change industry, as firm 'a' does from 'x' to 'y' in 2.")
    assert industry_changes(frame[3:]) == []
