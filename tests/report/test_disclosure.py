"""What rests on a few firms does not leave the store."""

import pandas as pd
import pytest

from revprod_assets.report.disclosure import _without_small_groups


@pytest.mark.parametrize(
    ("count", "firms", "withheld"),
    [
        ("n_clipped", 0, set()),
        ("n_clipped", 10, set()),
        ("n_clipped", 9, {"clipped_sales"}),
        ("n_firms", 99, {"markup_p90"}),
        ("n_exiters", 1, {"reallocation", "entry", "exit"}),
    ],
)
def test_a_figure_of_one_to_nine_firms_is_withheld(count, firms, withheld):
    counts = {"n_firms": 500, "n_clipped": 20, "n_entrants": 20, "n_exiters": 20, count: firms}
    terms = counts | dict.fromkeys(["clipped_sales", "markup_p50", "markup_p90"], 1.0)
    shared = {"industry": "a", "method": "yearly", "year": 5, "se": 0.1, "ci_low": 0.0, "ci_high": 2.0}
    by_year = pd.DataFrame({"term": list(terms), "estimate": list(terms.values()), **shared})
    changes = pd.DataFrame({"part": ["change", "within", "reallocation", "entry", "exit"], "estimate": 1.0, **shared})
    left = pd.concat(_without_small_groups(by_year, changes).values(), ignore_index=True)
    assert set(left["term"].fillna(left["part"])[left[["estimate", "ci_high"]].isna().all(axis=1)]) == withheld
