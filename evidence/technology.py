"""Elasticities by firm and errors in the amounts, against the truth of the diverse design and its variants."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import revprod_core as rp
from evidence.stress import HELD_OUT, Chance, diverse, stress_case
from revprod_core.parallel import run_tasks
from revprod_core.simulation.design import DESIGNS

PANELS, DRAWS = 30, 40
COMMON, AUTO = rp.Spec(technology="common"), rp.Spec()
Panel = Callable[[int], pd.DataFrame]


def _of(
    design: str | rp.DiverseDesign, seed: int, firms: int = 1000, years: int = 8, wages: bool = False
) -> pd.DataFrame:
    panel = rp.simulate(firms, years, seed, design=design)
    return panel if wages else panel.drop(columns="wage_bill", errors="ignore")


def _other_parameters(seed: int, wages: bool = False) -> pd.DataFrame:
    return diverse(Chance("Diverse", HELD_OUT + 2 * seed + 1), wages=wages).panel


def _misrecorded(seed: int) -> pd.DataFrame:
    """Even numbers have the economy's own parameters."""
    case = stress_case("Errors in capital and labor", HELD_OUT + 2 * seed)
    return case.panel.assign(true_theta_m=case.theta[0])


ACCURACY: dict[str, tuple[Panel, rp.Spec]] = {
    "Diverse, one technology": (partial(_of, "diverse"), COMMON),
    "Diverse": (partial(_of, "diverse"), AUTO),
    "Diverse, with wages": (partial(_of, "diverse", wages=True), AUTO),
    "Other parameters": (_other_parameters, AUTO),
    "Other parameters, with wages": (partial(_other_parameters, wages=True), AUTO),
    "Entry and exit": (partial(_of, "entry_and_exit"), AUTO),
    "Entry and exit, with wages": (partial(_of, "entry_and_exit", wages=True), AUTO),
    "A markdown, with wages": (partial(_of, "markdown", wages=True), AUTO),
    "200 firms": (partial(_of, "diverse", firms=200), AUTO),
    "One markup for all": (partial(_of, "one_markup"), AUTO),
    "Census with errors, one technology": (_misrecorded, COMMON),
    "Census with errors": (_misrecorded, AUTO),
    "Hiring on demand": (partial(_of, "hiring"), AUTO),
    "Hiring on demand, with wages": (partial(_of, "hiring", wages=True), AUTO),
}
# Each with the measure that it is about, and the shifter that the measure needs.
GROUPS = {
    "Exporters have higher markups": (DESIGNS["exporters"], "premium", ["exporter"]),
    "Exporters use fewer materials": (rp.DiverseDesign(exporter_technology=-0.3), "premium", ["exporter"]),
    "θm rises every year": (DESIGNS["drifting_technology"], "trend", ["year"]),
    "β = 0.3": (rp.DiverseDesign(beta=0.3), "slope", []),
}
ONE_TECHNOLOGY = [
    (design, *size)
    for design, usual in (("paper", (600, 5)), ("census", (1000, 8)))
    for size in (usual, (180, usual[1]), (usual[0], 3), (180, 3))
]


def technology(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    def over_panels(function: Callable, cases: dict, panels: int = PANELS) -> pd.DataFrame:
        keys = [(name, seed) for name in cases for seed in range(panels)]
        found = run_tasks((partial(_quietly, function, *cases[name], seed) for name, seed in keys), jobs)
        return (
            pd.DataFrame(found, pd.MultiIndex.from_tuples(keys, names=["case", "seed"]))
            .groupby("case", sort=False)
            .mean()
        )

    yield "Accuracy", over_panels(_accuracy, ACCURACY)
    yield "Differences between groups and years", over_panels(_of_groups, GROUPS)
    sizes = {
        f"{design}, {firms} firms, {years} years": (design, firms, years) for design, firms, years in ONE_TECHNOLOGY
    }
    yield "How often one technology is kept where it is right", over_panels(_is_kept, sizes, 100)
    designs = {
        "Diverse": "diverse",
        "Diverse, θk = 0.03": rp.DiverseDesign(theta_k=0.03, theta_l=0.25),
        "Hiring": "hiring",
    }
    yield "The sign in capital", over_panels(_capital_differs, {name: (each,) for name, each in designs.items()})
    yield "Intervals for θm", over_panels(_is_covered, {"Diverse": (False,), "Diverse, with wages": (True,)})


def _quietly(function: Callable, *arguments: object) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=rp.RevprodWarning):
        return function(*arguments)


def _with_truth(joint: rp.JointFit, panel: pd.DataFrame) -> pd.DataFrame:
    return joint.firms.query("in_sample").join(
        panel.set_index(["firm", "year"]).drop(columns="industry", errors="ignore")
    )


def _accuracy(panel_of: Panel, spec: rp.Spec, seed: int) -> dict[str, float]:
    joint = rp.estimate_joint(panel := panel_of(seed), spec)
    params, firms = joint.params.iloc[0], _with_truth(joint, panel)
    last = firms.xs(panel["year"].max(), level="year")
    differ = last["true_markup"].std() > 1e-9
    return {
        "by firm": joint.technology.iloc[0] == "by_firm",
        "bias of θm": params["theta_m"] - firms["true_theta_m"].mean(),
        "bias of the mean markup": params["mean_markup"] / last["true_markup"].mean() - 1,
        "bias of overall": params["overall"] - last["true_overall"].iloc[0],
        "sd of log markups": np.log(last["markup_smoothed"]).std(),
        "true sd": np.log(last["true_markup"]).std(),
        "correlation of markups": last["markup_smoothed"].corr(last["true_markup"]) if differ else np.nan,
        "correlation of TFP": last["tfp"].corr(last["true_tfp"]),
        **params.reindex(["technology_part", "error_capital", "error_labor"]),
    }


def _of_groups(design: rp.DiverseDesign, measure: str, shifters: list[str], seed: int) -> dict[str, float]:
    def measured(firms: pd.DataFrame, column: str) -> float:
        if measure == "trend":
            means = firms[column].groupby("year").mean()
            return means.iloc[-1] - means.iloc[0]
        against = firms["exporter"] if measure == "premium" else np.log(firms["revenue"])
        return np.polyfit(against, np.log(firms[column]), 1)[0]

    panel, by_firm = _of(design, seed), rp.Spec(technology="by_firm")
    specs = {"common": COMMON, "by firm": by_firm, "with the shifter": replace(by_firm, technology_shifters=shifters)}
    firms = {name: _with_truth(rp.estimate_joint(panel, spec), panel) for name, spec in specs.items()}
    found = {name: measured(rows, "markup_smoothed") for name, rows in firms.items()}
    return {"truth": measured(firms["common"], "true_markup"), **found}


def _is_kept(design: str, firms: int, years: int, seed: int) -> dict[str, float]:
    return {"kept": rp.estimate_joint(_of(design, seed, firms, years)).technology.iloc[0] == "common"}


def _capital_differs(design: str | rp.DiverseDesign, seed: int) -> dict[str, float]:
    checks = rp.estimate_joint(_of(design, seed)).cross_checks.set_index("name").reindex(["capital_differs_too"])
    return checks[["value", "passed"]].astype(float).iloc[0].to_dict()


def _is_covered(wages: bool, seed: int) -> dict[str, float]:
    joint = rp.estimate_joint(panel := _of("diverse", seed, wages=wages), draws=DRAWS, seed=seed, jobs=1)
    (low, high), truth = joint.confint().loc["all", "theta_m"], _with_truth(joint, panel)["true_theta_m"].mean()
    return {"covered": low <= truth <= high, "standard error": joint.se["theta_m"].iloc[0]}
