"""A study with firms to protect, and ways to see what is withheld from it."""

import json

import duckdb
import pandas as pd

import revprod_core as rp
from revprod_assets.report.results import read_results
from tests.assets.studies import Folder

CONFIG = 'joint = true\n[spec]\nbaseline = "observed"\n[trends]\ndeflated = true\n[robustness]\ntrim = [0.0]\n'
AMOUNTS = ["firm", "year", "revenue", "materials", "capital", "labor"]


def guarded_study(path):
    """Industry a has cells in 4, 5 and 6, and 15 firms enter in 5 and 15 exit. Industry thin ends with 5 firms."""
    wide, thin = (rp.simulate(firms, years, seed)[AMOUNTS] for firms, years, seed in [(230, 6, 0), (200, 4, 1)])
    wide, thin = (rows.assign(firm=rows["firm"] - rows["firm"].min()) for rows in (wide, thin))
    wide = wide[((wide["firm"] >= 15) | (wide["year"] >= 5)) & ((wide["firm"] < 215) | (wide["year"] < 5))]
    thin = thin[(thin["year"] < 4) | (thin["firm"] < 5)]
    panel = pd.concat([wide.assign(industry="a"), thin.assign(industry="thin")], ignore_index=True)
    folder = Folder(path, panel.assign(firm=panel["industry"] + panel["firm"].astype(str)), CONFIG)
    folder.run(draws=0)
    return folder


def edited(folder, path, sql, parameters=()):
    copy = folder.copy(path / "edited")
    with duckdb.connect(copy.store) as connection:
        connection.execute(sql, parameters)
    return copy


def with_giant(folder, path, firm, year, times=1e4):
    """Only the firm's weight changes, so that every estimate is there to be withheld."""
    sql = "UPDATE prepared_panel SET revenue = revenue * ? WHERE firm = ? AND year = ?"
    return edited(folder, path, sql, [times, firm, year])


def with_rules(folder, path, **rules):
    patch = json.dumps({"disclosure": rules or None})
    return edited(folder, path, "UPDATE runs SET settings = json_merge_patch(settings, ?)", [patch])


class Seen:
    """A store, with and without the screen."""

    def __init__(self, folder):
        self.results, self.stored = read_results(folder.out), read_results(folder.out, screen=False).tables

    def hidden(self, table, where, *key, column="estimate"):
        """The keys of the rows that have lost their value."""
        rows = self.stored[table]
        lost = rows[rows[column].notna() & self.results.tables[table][column].isna()].query(where)
        return set(lost[key[0]]) if len(key) == 1 else set(map(tuple, lost[list(key)].values))
