import pytest

from tests.readers.forms import HEADER, made_up_panel, read


@pytest.fixture
def plants():
    return made_up_panel()


@pytest.fixture
def read_text(tmp_path):
    """Reads the given lines as a panel, under the usual header unless another is given."""

    def read_lines(rows, header=HEADER, extra=(), **settings):
        (tmp_path / "panel.csv").write_text(header + rows, encoding="utf-8")
        return read(tmp_path / "panel.csv", extra, **settings)

    return read_lines
