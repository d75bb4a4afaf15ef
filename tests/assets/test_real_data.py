"""The command line on the real panels, against the paper's tables."""

import duckdb
import pytest

from tests.assets.studies import revprod

# Estimate and standard error, from the paper's tables for 1996.
TERMS = ["theta_m", "theta_k", "theta_l", "mean_markup", "overall"]
PAPER = {
    "31": [(0.852, 0.035), (0.012, 0.009), (0.136, 0.034), (1.392, 0.059), (3.20, 0.648)],
    "32": [(0.755, 0.064), (0.070, 0.039), (0.174, 0.041), (1.501, 0.126), (6.93, 1.95)],
    "38": [(0.685, 0.063), (0.043, 0.035), (0.272, 0.056), (1.661, 0.155), (7.14, 4.28)],
}


def query(out, sql):
    with duckdb.connect(str(out / "revprod.duckdb"), read_only=True) as connection:
        return connection.sql(sql).df()


@pytest.mark.slow
def test_chile_in_1996_agrees_with_the_paper(real_data, tmp_path):
    assert revprod("run", "--config", real_data / "chile.toml", "--year", 96, "--out", tmp_path) == 0
    estimates = query(tmp_path, "FROM estimates").set_index(["industry", "term"])
    assert estimates["estimate"][:, "n"].to_dict() == {"31": 1077, "32": 600, "38": 576}
    for industry, published in PAPER.items():
        for term, (value, error) in zip(TERMS, published, strict=True):
            found = estimates.loc[industry, term]
            assert abs(found["estimate"] - value) < (3 if term == "overall" else 2) * error, (industry, term)
            assert found["se"] > 0
    assert query(tmp_path, "FROM bootstrap_draws").groupby("industry").size().tolist() == [100] * 3


@pytest.mark.parametrize(("config", "estimated"), [("chile.toml", 12), ("colombia.toml", 8)])
@pytest.mark.slow
def test_every_real_cell_is_estimated_or_says_why_not(real_data, tmp_path, config, estimated):
    assert revprod("run", "--config", real_data / config, "--draws", 0, "--jobs", 1, "--out", tmp_path) == 0
    cells = query(tmp_path, "FROM cells")
    assert (cells["status"] == "estimated").sum() == estimated
    assert cells["reason"][cells["status"] != "estimated"].notna().all()
