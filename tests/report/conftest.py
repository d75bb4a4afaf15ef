import pytest

from revprod_assets.report.results import read_results
from tests.assets.studies import Folder, revprod
from tests.report.hostile import hostile_config, hostile_panel
from tests.report.screening import guarded_study


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """Run and reported. A test that changes it takes a copy."""
    panel = hostile_panel()
    folder = Folder(tmp_path_factory.mktemp("hostile"), panel, hostile_config(panel))
    folder.run()
    assert revprod("report", "--config", folder.config) == 0
    return folder


@pytest.fixture(scope="session")
def results(hostile):
    return read_results(hostile.out)


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    return guarded_study(tmp_path_factory.mktemp("guarded"))
