"""Every name that a release documents still works. Names may be added, so a release's list never needs an edit."""

import shutil
from pathlib import Path

import pytest

from tests.release import surface

HERE = Path(__file__).parent
RELEASED = [
    (path.stem, *section.strip().splitlines())
    for path in sorted(HERE.glob("*.txt"))
    for section in path.read_text(encoding="utf-8").split("\n## ")[1:]
]
OTHER_FORMS = """
robustness = true
trends = false
panel = { path = "a.csv", logs = true, columns = { capital = "k", price_index = "p", industry = "" } }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return surface.run_study(tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_gone_or_changed(part, folder):
    found = set(surface.PARTS[part](folder))
    promised = [(release, line) for release, title, *lines in RELEASED if title == part for line in lines]
    broken = [f"{release}: {line}" for release, line in promised if line not in found]
    assert promised
    assert not broken, "These held in a release, and no longer do:\n" + "\n".join(broken)


def test_every_released_key_of_the_config_is_accepted(folder):
    for path in HERE.glob("*.toml"):
        shutil.copy(path, folder)
    (folder / "other_forms.toml").write_text(f'out = "results"{OTHER_FORMS}')
    for name in ("every_key.toml", "cb39c80.toml", "other_forms.toml"):
        # This command checks the whole config, and then reads only the folder of results.
        assert surface.revprod("lineage", "--config", folder / name)[0] == 0, name
