import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import revprod_core as rp

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("REVPROD_TEST_DATA")
    if not folder:
        pytest.skip("needs the real panels: set REVPROD_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def chile(real_data):
    """The Chilean census under the library's column names, with two-digit industries."""
    names = {"padron": "firm", "rY": "revenue", "rM": "materials", "rk": "capital", "L": "labor"}
    panel = pd.read_csv(real_data / "chile.tsv", sep="\t").rename(columns=names)
    return panel.assign(industry=(panel["ciiu"] // 100).astype(str))


@pytest.fixture(scope="session")
def paper_panel():
    return rp.simulate(firms=600, years=5, seed=0)


@pytest.fixture(scope="session")
def paper_fit(paper_panel):
    return rp.estimate(paper_panel, spec=rp.Spec(trim=0))


@pytest.fixture
def page():
    """A page in the system's Chromium."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("needs a browser: install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser.new_page(viewport={"width": 1500, "height": 950})
        browser.close()
