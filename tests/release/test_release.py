"""Every name that release 0.1.0 documents still works. Names may be added, so `0.1.0.txt` never needs an edit."""

import shutil
from pathlib import Path

import pytest

from tests.release import surface

HERE = Path(__file__).parent
_, *SECTIONS = (HERE / "0.1.0.txt").read_text(encoding="utf-8").split("\n## ")
RELEASED = {title: lines for title, *lines in (section.strip().splitlines() for section in SECTIONS)}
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
    broken = [line for line in RELEASED[part] if line not in found]
    assert not broken, "These held in release 0.1.0, and no longer do:\n" + "\n".join(broken)


def test_every_released_key_of_the_config_is_accepted(folder):
    shutil.copy(HERE / "every_key.toml", folder)
    (folder / "other_forms.toml").write_text(f'out = "results"{OTHER_FORMS}')
    for name in ("every_key.toml", "other_forms.toml"):
        # This command checks the whole config, and then reads only the folder of results.
        assert surface.revprod("lineage", "--config", folder / name)[0] == 0, name
