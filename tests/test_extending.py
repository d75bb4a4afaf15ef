"""The examples of docs/architecture.md, each added in one place to a copy of the source, reach every output."""

import json
import re
import shutil
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import pytest

from tests.assets.studies import ROOT
from tests.release import recorded

TERM, CHECK, METHOD = re.findall(
    r"^```py\n(.*?)^```", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.M | re.S
)
UNDECLARED_TERM = 'Term("top_markup", "The highest markup.", of_year=lambda firms: firms.markup.max()),\n'
UNDECLARED_CHECK = """
@JOINT_CHECKS.check(name="top", meaning="", title="Top", limit=0, finding="Top is {value:.9f}.", advice="")
def top(model):
    return Measured(model.firms[model.last_year].markup.max())
"""
LIBRARY = """
import json, pandas as pd, revprod_core as rp
panel = pd.read_csv("panel.csv").query("industry == 'a'")
joint = rp.estimate_joint(panel, draws=2, jobs=1)
ridge = rp.estimate_conventional(panel, "ridge", draws=2, jobs=1)
print(json.dumps({
    "by_year": joint.tidy(of="by_year").dropna(subset="se")["term"].tolist(),
    "checks": joint.diagnostics["name"].tolist(),
    "ridge": ridge.tidy().dropna(subset="se")["term"].tolist(),
    "table": str(rp.table([joint], terms=["markup_iqr"])),
}))
"""


class Extended:
    """A store of the last release, read and then run by the copy."""

    def __init__(self, path):
        self.path = recorded.as_released("three_years", path)
        for package in ("revprod_core", "revprod_assets"):
            shutil.copytree(ROOT / package, path / package)
        anchor = "    *map(_percentile,"
        self.edit("revprod_core/terms.py", lambda text: text.replace(anchor, f"{TERM},{UNDECLARED_TERM}{anchor}"))
        self.edit("revprod_core/joint/checks.py", lambda text: text + CHECK + UNDECLARED_CHECK)
        self.edit("revprod_core/comparators/methods.py", lambda text: text + METHOD)
        self.revprod("report")
        self.old_report = self.read("results/report.html")

        # Industry b has 120 firms, so 30 are beyond a quartile. Industry c has too few for that.
        panel = pd.read_csv(path / "panel.csv")
        small = panel[panel["firm"].isin(panel.query("industry == 'b'")["firm"].unique()[:95])]
        pd.concat([panel, small.assign(industry="c", firm="c" + small["firm"])]).to_csv(path / "panel.csv", index=False)
        self.edit("study.toml", lambda text: text.replace('["lp"]', '["ridge"]') + "disclosure.fewest_firms = 24")
        self.revprod("run", "--config", "study.toml")
        self.revprod("export", "--aggregates-only", "--format=csv", "--format=latex")

    def read(self, name):
        return (self.path / name).read_text(encoding="utf-8")

    def edit(self, name, change):
        (self.path / name).write_text(change(self.read(name)), encoding="utf-8")

    def python(self, *arguments):
        done = subprocess.run([sys.executable, *arguments], cwd=self.path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def revprod(self, *arguments):
        return self.python("-m", "revprod_assets", *arguments)

    def stored(self, sql):
        with duckdb.connect(self.path / "results/revprod.duckdb", read_only=True) as store:
            return store.sql(sql).df()

    def exported(self, table):
        return pd.read_csv(self.path / f"results/aggregates/csv/{table}.csv")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    return Extended(tmp_path_factory.mktemp("extended"))


@pytest.mark.slow
def test_a_new_term_check_and_estimator_reach_every_output_and_are_screened(extended):
    """One test, since workers would each build the copy again."""
    library = json.loads(extended.python("-c", LIBRARY))
    assert "markup_iqr" in library["by_year"] and "labor_matters" in library["checks"] and "labor" in library["ridge"]
    assert "Interquartile range of markups" in library["table"]

    assert "Joint estimates" in extended.old_report and "IQR" not in extended.old_report
    assert extended.stored("FROM displaced.joint_years")["markup_iqr"].isna().all()
    markups = extended.stored("""
        WITH own AS (FROM joint_firms WHERE industry = 'a' AND tfp IS NOT NULL)
        SELECT markup FROM own WHERE year = (SELECT max(year) FROM own)""")["markup"]
    stored = extended.stored("FROM joint_years WHERE industry = 'a' ORDER BY year").iloc[-1]
    assert stored["markup_iqr"] == pytest.approx(markups.quantile(0.75) - markups.quantile(0.25))

    report, by_year = extended.read("results/report.html"), extended.exported("year_estimates")
    assert all(words in report for words in ("IQR", f"{stored['markup_iqr']:.3f}", "Ridge"))
    assert "IQR" in extended.read("results/aggregates/tables/aggregates.tex")
    shown = by_year.query("term == 'markup_iqr'").groupby("industry")["estimate"].count()
    assert shown["a"] > 0 and shown["c"] == 0
    assert extended.stored("SELECT markup_iqr FROM joint_years WHERE industry = 'c'")["markup_iqr"].notna().all()
    checks = extended.exported("joint_diagnostics").set_index(["industry", "name"])
    assert checks.loc[("a", "labor_matters"), "value"] == pytest.approx(stored["theta_l"])
    assert np.isfinite(extended.exported("conventional_estimates").query("term == 'theta_l'")["se"]).sum() == 3

    assert stored["top_markup"] > 1 and by_year.query("term == 'top_markup'")["estimate"].isna().all()
    assert extended.exported("trends").query("term == 'top_markup'")["estimate"].isna().all()
    assert checks.xs("top", level="name")["value"].isna().all() and "Top is" not in report
    assert "Results that do not declare their firms" in report
