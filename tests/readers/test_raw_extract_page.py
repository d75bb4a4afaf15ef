"""docs/raw-extract.md does what it says."""

import pytest

from tests.assets.studies import revprod
from tests.report.pages import follow


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    return follow("raw-extract.md", tmp_path_factory.mktemp("extract"))


def test_the_page_leads_from_nominal_values_and_investment_to_the_true_elasticities(followed):
    assert 'revenue = "sales"' in followed.draft
    (row,) = followed.variables["estimates"].to_dict("records")
    assert (row["industry"], row["year"]) == ("31", 2020)
    assert [row["theta_m"], row["theta_k"], row["theta_l"]] == pytest.approx([0.4, 0.3, 0.3], abs=0.02)
    joint = dict(followed.variables["joint"].to_numpy())
    assert joint == pytest.approx({"theta_m": 0.4, "theta_k": 0.3, "theta_l": 0.3}, abs=0.02)
    for stated in ("3,612", "39 cells"):
        assert stated in followed.text
        assert stated in followed.printed


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [('"sales"', '"sale"', "Did you mean 'sales'"), ("deflators.csv", "results/revprod.duckdb", "panel.deflators")],
)
def test_a_refusal_exits_with_2_and_leaves_the_store_as_it_was(right, wrong, message, followed, capsys):
    folder = followed.folder
    (folder / "wrong.toml").write_text((folder / "revprod.toml").read_text().replace(right, wrong))
    before = (folder / "results" / "revprod.duckdb").read_bytes()
    assert revprod("run", "--config", folder / "wrong.toml", "--out", folder / "results") == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert (folder / "results" / "revprod.duckdb").read_bytes() == before
