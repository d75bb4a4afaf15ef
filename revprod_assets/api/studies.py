"""A finished study as the library's own results, rebuilt from the fitted functions in its store."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from revprod_assets.errors import ConfigError, StoreError
from revprod_assets.pipeline.code_version import code_version
from revprod_assets.pipeline.stage import Inputs, Unit
from revprod_assets.stages import joint
from revprod_assets.stages.graph import TABLES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, industry_rows, unpacked
from revprod_assets.store.last_run import latest_settings
from revprod_assets.store.pinned import PinnedStore
from revprod_assets.study import Study
from revprod_core import Bootstrap, Fit, JointFit, Spec
from revprod_core.errors import EstimationError, RevprodWarning, suggestion
from revprod_core.joint.industry import JointIndustry
from revprod_core.model import complete_model
from revprod_core.panel.sample import select_rows
from revprod_core.panel.schema import ENTERPRISE
from revprod_core.parallel import one_thread

_OF_PANEL = ("prepared_panel", "price_index", "wage_shares", "enterprises")
_OF_JOINT = ("joint_fitted", "joint_bootstrap_fitted", "joint_bootstrap_draws")
_OF_DRAWS = ("bootstrap_draws", "bootstrap_fitted", "bootstrap_demand_fitted")
_OF_CELL = (*(str(table.name) for table in SUPPLY_TABLES[1:]), "hsa_parameters_fitted", "cells")


class StoredStudy:
    """The results in a folder of `revprod run`, as `load_study` returns them.

    Each part is read when it is first used, and the store is never left open. Firm ids and industries are text.

    Attributes
    ----------
    spec : Spec
        The settings of the estimators.
    """

    def __init__(self, folder: Path) -> None:
        self._store = PinnedStore(folder)
        with self._store.reading() as session:
            settings = latest_settings(session)
            versions = set(session.query("SELECT DISTINCT code_version FROM lineage")["code_version"])
        if not settings:
            raise StoreError(f"{folder} holds no results yet. Run `revprod run` first.")
        self._study = Study.model_validate({name: settings[name] for name in settings if name in Study.model_fields})
        self.spec: Spec = self._study.spec
        if others := sorted(versions - {code_version()}):
            message = (
                f"These results come from revprod {others[0]}, and this is {code_version()}. Firms' results and "
                "welfare are derived anew from the stored estimates, so they may differ from the stored tables."
            )
            warnings.warn(message, RevprodWarning, stacklevel=3)

    @cached_property
    def joint(self) -> JointFit:
        """The joint estimates of every industry, with their draws, as `estimate_joint` gives them."""
        ended = self.table("joint_industries").set_index("industry")
        skipped = ended["reason"].drop(self._joint_names, errors="ignore").to_dict()
        if not self._joint_names:
            cause = next(iter(skipped.values()), "Run it with `joint = true`, which is the default.")
            raise EstimationError(f"The study has no joint estimate. {cause}")
        industries = {name: self._joint_industry(name) for name in self._joint_names}
        return JointFit(self.spec, joint.levels_of(self._study), industries, skipped, _rules=self._study.disclosure)

    def fit(self, industry: str | int | None = None, year: int | None = None) -> Fit:
        """The yearly estimate of one cell, as `estimate` gives it.

        Parameters
        ----------
        industry : str, optional
            It can be left out if the study has only one.
        year : int, optional
            By default, the industry's last year with an estimate.
        """
        industry, year = self._cell(industry, year)
        inputs = self._inputs(Unit(industry, year), _OF_CELL)
        panel = _panel(inputs).assign(industry=industry)
        selection = select_rows(panel, year, self.spec)
        sample, cell = selection.sample(self.spec), StoredCell(inputs)
        with one_thread():
            model = complete_model(sample, cell.supply, self.spec, cell.fitted("hsa_parameters"))
        return Fit(self.spec, selection, sample, model, panel=panel, _rules=self._study.disclosure)

    def bootstrap(self, industry: str | int | None = None, year: int | None = None) -> Bootstrap:
        """The estimate that `fit` gives, with its stored draws and so with standard errors."""
        industry, year = self._cell(industry, year)
        inputs = self._inputs(Unit(industry, year), _OF_DRAWS)
        draws = inputs.tables["bootstrap_draws"]
        if draws.empty:
            raise EstimationError(f"The cell ({industry}, {year}) has no draws. Run the study with --draws 100.")
        fitted = tuple(map(StoredCell(inputs).fitted_draw, draws["draw"].tolist()))
        record = unpacked(draws, "other_terms").drop(columns=["industry", "year"]).set_index("draw")
        return Bootstrap(self.fit(industry, year), record, fitted)

    @property
    def cells(self) -> pd.DataFrame:
        """One row per industry and year of the yearly estimator: its status, the reason for it, and its firms."""
        return self.table("cells")[["industry", "year", "status", "reason", "n"]]

    @property
    def verdicts(self) -> pd.DataFrame:
        """By industry, estimator, year and result: the verdict, its reason, and what to try next."""
        return self.table("verdicts").drop(columns="codes")

    @property
    def ranges(self) -> pd.DataFrame:
        """By industry, estimator and year: how far the markup and welfare move under other assumptions."""
        return self.table("ranges")

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the store, such as ``"joint_welfare"``."""
        if name not in TABLES:
            hint = suggestion(name, TABLES) or f" Choose among {', '.join(TABLES)}."
            raise ConfigError(f"There is no table {name!r}.{hint}")
        with self._store.reading() as session:
            session.stand_in_for([TABLES[name]])
            return session.read(TABLES[name])

    def __repr__(self) -> str:
        return (
            f"The study in {self._store.folder}. Industries with a joint estimate: {len(self._joint_names)}. "
            f"Cells with a yearly estimate: {len(self._estimated_cells)}."
        )

    @cached_property
    def _joint_names(self) -> list[str]:
        return self.table("joint_years")["industry"].unique().tolist()

    @cached_property
    def _estimated_cells(self) -> pd.DataFrame:
        return self.table("production_estimates")[["industry", "year"]]

    def _cell(self, industry: str | int | None, year: int | None) -> tuple[str, int]:
        cells = self._estimated_cells
        names = cells["industry"].unique().tolist()
        name = names[0] if industry is None and len(names) == 1 else str(industry)
        years = cells.loc[cells["industry"] == name, "year"].tolist()
        if years and (year is None or year in years):
            return name, int(max(years) if year is None else year)
        ended = self.cells
        ended = ended[(ended["industry"] == name) & ((ended["year"] == year) | (year is None))]
        for row in ended[-1:].itertuples():
            raise EstimationError(f"The cell ({name}, {row.year}) has no estimate. {row.reason}")
        if years:
            raise ConfigError(f"Industry {name} has no estimate for {year!r}. Choose among {str(years)[1:-1]}.")
        if not names:
            cause = "Its table `cells` may say why." if self._study.yearly else "Run it with `yearly = true`."
            raise EstimationError(f"The study has no yearly estimate. {cause}")
        raise ConfigError(f"Name an industry that has yearly estimates: {', '.join(names)}.")

    def _inputs(self, place: Unit, own: Sequence[str]) -> Inputs:
        """The industry's panel, and the rows of the place in its `own` tables."""
        years = None if place.year is None else range(place.year, place.year + 1)
        with self._store.reading() as session:
            session.stand_in_for(TABLES[name] for name in (*_OF_PANEL, *own))
            tables = {name: session.read(TABLES[name], place.industry) for name in _OF_PANEL}
            tables |= {name: session.read(TABLES[name], place.industry, years) for name in own}
        return Inputs(place, self._study, tables, {})

    def _joint_industry(self, name: str) -> JointIndustry:
        inputs = self._inputs(Unit(name, None), _OF_JOINT)
        numbers = inputs.tables["joint_bootstrap_draws"]["draw"].unique().tolist()
        draws = [joint.fitted_draw(inputs, Unit(name, None, draw=number)) for number in numbers]
        return replace(joint.industry_of(inputs), panel=_panel(inputs), draws=draws)


def _panel(inputs: Inputs) -> pd.DataFrame:
    """With each firm's enterprise, for the plots."""
    owners = inputs.tables["enterprises"].drop(columns="industry").rename(columns={"enterprise": ENTERPRISE})
    return (
        industry_rows(inputs).merge(owners, how="left", on=["firm", "year"]) if len(owners) else industry_rows(inputs)
    )


def load_study(results: str | PathLike[str] = "results") -> StoredStudy:
    """Open the results of `revprod run` as the library's own objects, without estimating again.

    Parameters
    ----------
    results : str or Path
        The folder of results. The panel's file is not needed.

    Returns
    -------
    StoredStudy
        Its `joint` is a `JointFit` with its draws, `fit(industry, year)` a `Fit`, and `bootstrap(industry, year)` a
        `Bootstrap`. It also has `verdicts`, `ranges`, `cells` and `table(name)`.

    Examples
    --------
    >>> study = load_study("results")  # doctest: +SKIP
    >>> study.joint.counterfactual(tax=0.1)  # doctest: +SKIP
    """
    return StoredStudy(Path(results).expanduser().absolute())
