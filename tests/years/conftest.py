import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def colombia(real_data):
    raw = pd.read_csv(real_data / "colombia.csv")
    names = {"RGO": "revenue", "RI": "materials", "K": "capital", "L": "labor", "share": "material_share"}
    return np.exp(raw[list(names)]).rename(columns=names).assign(firm=raw["id"], year=raw["year"])
