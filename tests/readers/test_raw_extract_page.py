"""Follows docs/raw-extract.md as a reader would, block by block."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "raw-extract.md").read_text(encoding="utf-8")


def revprod(*arguments):
    command = [sys.executable, "-m", "revprod_assets", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)})


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The page's folder, the variables of its Python, and what its commands printed."""
    folder, variables, printed = tmp_path_factory.mktemp("extract"), {}, ""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
            if language == "python":
                exec(block, variables)
            elif language == "toml":
                assert 'revenue = "sales"' in Path("revprod.toml").read_text(encoding="utf-8")
                Path("revprod.toml").write_text(block, encoding="utf-8")
            else:
                result = revprod(*shlex.split(block)[1:])
                assert result.returncode == 0, result.stderr
                printed += result.stdout + result.stderr
    return folder, variables, " ".join(printed.split())


def test_the_page_leads_from_nominal_values_and_investment_to_the_true_elasticities(followed):
    _, variables, printed = followed
    (row,) = variables["estimates"].to_dict("records")
    assert (row["industry"], row["year"]) == ("31", 2020)
    assert [row["theta_m"], row["theta_k"], row["theta_l"]] == pytest.approx([0.4, 0.3, 0.3], abs=0.02)
    for stated in ("3,612", "39 cells"):
        assert stated in PAGE
        assert stated in printed


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [('"sales"', '"sale"', "Did you mean 'sales'"), ("deflators.csv", "results/revprod.duckdb", "panel.deflators")],
)
def test_a_refusal_exits_with_2_and_leaves_the_store_as_it_was(right, wrong, message, followed):
    folder = followed[0]
    (folder / "wrong.toml").write_text((folder / "revprod.toml").read_text().replace(right, wrong))
    before = (folder / "results" / "revprod.duckdb").read_bytes()
    result = revprod("run", "--config", folder / "wrong.toml", "--out", folder / "results")
    assert result.returncode == 2
    assert message in " ".join(result.stderr.split())
    assert "Traceback" not in result.stderr
    assert (folder / "results" / "revprod.duckdb").read_bytes() == before
