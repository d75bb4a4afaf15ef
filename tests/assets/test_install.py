"""The package as a user installs it: into a new environment, and used far from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.assets.studies import ROOT, assets_served, free_port, serving

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout"),
    pytest.mark.skipif(os.name != "posix", reason="knows only the POSIX layout of an environment"),
]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_run_and_ui_work_where_it_is_installed(tmp_path, origin):
    options = {"cwd": tmp_path, "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}}
    pip, revprod = (tmp_path / "venv" / "bin" / name for name in ("pip", "revprod"))

    def call(*command):
        subprocess.run(list(map(str, command)), check=True, **options)

    call(sys.executable, "-m", "venv", "venv")
    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        call("git", "clone", "--quiet", ROOT, "clone")
        call(pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", "wheels", "./clone")
        (package,) = (tmp_path / "wheels").glob("revprod-*.whl")
    call(pip, "install", "--quiet", "--constraint", ROOT / "constraints.txt", package)
    assert len(list(tmp_path.glob("venv/lib/*/site-packages/revprod_*/py.typed"))) == 2

    call(revprod, "simulate", "panel.dta", "--firms", 200)
    call(revprod, "run", "panel.dta", "--draws", 2)
    assert "<svg" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    call(revprod, "export")
    port = free_port()
    with serving(subprocess.Popen([revprod, "ui", "--no-browser", "--port", str(port)], **options), port) as address:
        assert "estimates" in assets_served(address)
