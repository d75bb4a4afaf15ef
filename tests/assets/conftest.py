import pytest

from tests.assets.studies import Folder, two_industries


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("finished"), two_industries())
    folder.run()
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A study of four cells, already run with two draws."""
    return finished.copy(tmp_path / "study")
