"""Reading the panel for a run, with the hashes of the files that it came from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from revprod_assets.errors import ConfigError
from revprod_assets.readers.panel import LoadedPanel, read_panel, require_yearly
from revprod_assets.study import Study
from revprod_core.errors import PanelError, suggestion
from revprod_core.joint.sample import FEWEST_YEARS
from revprod_core.panel.sample import cell_years, window
from revprod_core.years.linking import INDEX_AND_DEFLATED


@dataclass(frozen=True, eq=False)
class Source:
    panel: LoadedPanel
    files: pd.DataFrame

    @property
    def input_hash(self) -> str:
        return input_hash(self.files)


def file_states(paths: list[Path]) -> list[tuple[str, int, int]]:
    """Each file's path, size and time of change: cheap to get, and different after any write."""
    return [(str(path), (status := path.stat()).st_size, status.st_mtime_ns) for path in paths]


def hash_files(paths: list[Path]) -> pd.DataFrame:
    rows = []
    for path in paths:
        try:
            with path.open("rb") as file:
                rows.append((str(path), hashlib.file_digest(file, "sha256").hexdigest(), file.tell()))
        except OSError as error:
            raise PanelError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    return pd.DataFrame(rows, columns=["path", "sha256", "bytes"])


def input_hash(files: pd.DataFrame) -> str:
    hashes = files["sha256"].tolist()
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()


def read_source(study: Study) -> Source:
    """Read the panel and check that it has the cells asked for. Every refusal comes before the store is touched."""
    before = file_states(study.panel.files())
    panel = read_panel(study.panel, study.spec.columns, wages=study.spec.flexible_labor)
    require_yearly(panel)
    files = hash_files(study.panel.files())
    if file_states(study.panel.files()) != before:
        raise PanelError("The panel's files changed while they were read. Run again once they are fully written.")

    if study.trends and study.trends.deflated and "price_index" in panel.frame:
        raise ConfigError(f"In [trends]: {INDEX_AND_DEFLATED}")

    by_industry = panel.frame.groupby("industry")["year"].unique()
    for name in study.industries:
        if name not in by_industry:
            known = by_industry.index.tolist()
            hint = suggestion(name, known) or f" Choose among {_listed(known[:40])}."
            raise ConfigError(f"The panel has no industry {name!r}.{hint}")
    by_industry = by_industry[list(study.industries)] if study.industries else by_industry
    possible = sorted({year for years in by_industry for year in cell_years(years, study.spec)})
    needed = len(window(0, study.spec))
    if not study.yearly:
        if study.joint and not any(len(years) >= FEWEST_YEARS for years in by_industry):
            raise PanelError(
                f"No industry spans the {FEWEST_YEARS} years that the joint estimator needs: the panel has the years "
                f"{_listed(sorted(panel.frame['year'].unique()))}. Add earlier years, or check the year column."
            )
        return Source(panel, files)
    if not possible and not (study.joint and any(len(years) >= FEWEST_YEARS for years in by_industry)):
        for_joint = f", or the {FEWEST_YEARS} that the joint estimator needs" if study.joint else ""
        raise PanelError(
            f"No industry spans the {needed} years that a cell needs{for_joint}: the panel has the years "
            f"{_listed(sorted(panel.frame['year'].unique()))}. Add earlier years, or check the year column."
        )
    if unknown := [year for year in study.years if year not in possible]:
        remedy = f"Choose among {_listed(possible)}." if possible else "Name no year, to get the joint estimate alone."
        raise ConfigError(f"No {needed}-year window of the panel ends in {_listed(unknown)}. {remedy}")
    return Source(panel, files)


def _listed(values: list) -> str:
    return ", ".join(map(str, values))
