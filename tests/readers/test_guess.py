import re
import tomllib

import numpy as np
import pytest

from revprod_assets.readers.guess import draft_config
from revprod_assets.readers.panel import read_panel
from revprod_assets.readers.settings import PanelSettings
from tests.readers.forms import DIALECTS, FORMATS, assert_identical


def doubted(draft):
    return set(re.findall(r"^(?:# )?(\w+) = .*# CHECK", draft, re.MULTILINE))


@pytest.mark.parametrize("form", ["Excel", "rda", "DuckDB", "Parquet", "titles and a footer", "decimal commas"])
def test_a_draft_reads_the_panel_from_another_folder(form, plants, tmp_path):
    names = ["Plant ID", "Año", "CIIU", 'Sales "net"\\', "Materials", "Fixed assets", "Employees"]
    (FORMATS | DIALECTS)[form](plants.set_axis(names, axis=1), tmp_path / "a panel")
    (folder := tmp_path / "study").mkdir()
    config = tomllib.loads(draft_config(tmp_path / "a panel", folder))["panel"]
    assert config["path"] == "../a panel"
    frame = read_panel(PanelSettings(**config).relative_to(folder)).frame
    assert_identical(frame, plants.assign(industry=plants["industry"].str[:2]))


def test_doubts_are_marked(plants, tmp_path):
    frame = plants.drop(columns=["capital", "industry"]).rename(columns={"materials": "v17", "labor": "workers"})
    frame = frame.assign(employees=1, revenue=np.log(frame["revenue"]), firm="same")
    frame.to_stata(tmp_path / "a.dta", write_index=False, variable_labels={"v17": "Cost of raw materials"})
    draft = draft_config(tmp_path / "a.dta", tmp_path)
    assert doubted(draft) == {"firm", "materials", "capital", "logs", "log_base"}
    config = tomllib.loads(draft)["panel"]
    assert (config["columns"]["materials"], config["logs"]) == ("v17", ["revenue"])


def test_the_commented_settings_are_real_ones(plants, tmp_path):
    plants.to_csv(tmp_path / "a.csv")
    draft = re.sub(r"^# (?=\w+ = |\[)", "", draft_config(tmp_path / "a.csv", tmp_path), flags=re.MULTILINE)
    settings = PanelSettings(**tomllib.loads(draft)["panel"])
    assert settings.deflators and settings.capital
