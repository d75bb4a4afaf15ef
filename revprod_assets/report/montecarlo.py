"""The figures of the paper's Monte Carlo."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revprod_assets.report.figure import new_figure, open_frame
from revprod_assets.report.marks import BLUE, RED
from revprod_core.simulation.montecarlo import MonteCarlo

_THETAS = {"theta_m": "θm", "theta_k": "θk", "theta_l": "θl"}
_DEMAND = {"beta": "β", "delta": "δ", "gamma": "γ less its true value"}
_BINS = 20


def figures(result: MonteCarlo) -> dict[str, Figure]:
    """Each figure, by a name fit for its file."""
    return {"estimates": estimates_figure(result), "firms": firms_figure(result), "acf": acf_figure(result)}


def estimates_figure(result: MonteCarlo) -> Figure:
    """Histograms of the elasticities and of the demand parameters that the spec has."""
    estimates, truth = result.estimates, result.truth
    # The true γ differs between replications.
    estimates, truth = estimates.assign(gamma=estimates["gamma"] - truth["gamma"]), truth.assign(gamma=0.0)
    shown = {term: label for term, label in (_THETAS | _DEMAND).items() if estimates[term].notna().any()}
    rows = -(-len(shown) // 3)
    figure = new_figure(10, 3 * rows)
    figure.suptitle(f"Estimates from revenue in {len(estimates)} replications (red line: the truth)")
    for position, (term, label) in enumerate(shown.items(), start=1):
        values, true = estimates[term], truth[term].mean()
        _histogram(figure.add_subplot(rows, 3, position), values, true, label, _edges(values, true, _BINS))
    return figure


def acf_figure(result: MonteCarlo) -> Figure:
    """Histograms of ACF's elasticities under constant returns, on revenue and on quantity."""
    figure = new_figure(10, 6)
    figure.suptitle("ACF with constant returns to scale (red line: the truth)")
    outputs = {"acf_crs": "revenue", "acf_crs_quantity": "quantity"}
    for (term, label), column in zip(_THETAS.items(), figure.subplots(2, 3, sharex="col").T, strict=True):
        values, truth = result.comparison[term].unstack()[list(outputs)], getattr(result.design, term)
        bins = _edges(values, truth, 2 * _BINS)
        for (method, output), axes in zip(outputs.items(), column, strict=True):
            _histogram(axes, values[method], truth, f"{label}, on {output}", bins)
            axes.tick_params(labelbottom=True)
    return figure


def firms_figure(result: MonteCarlo) -> Figure:
    """Estimated against true TFP and markups, for the firms of the first replications."""
    firms = result.firms
    figure = new_figure(10, 5)
    figure.suptitle(f"The firms of {len(firms.index.unique('replication'))} replications (red line: 45 degrees)")
    for (name, label), axes in zip({"tfp": "log TFP", "markup": "markup"}.items(), figure.subplots(1, 2), strict=True):
        true, estimated = firms[f"true_{name}"], firms[name]
        axes.scatter(true, estimated, s=4, alpha=0.25, color=BLUE, linewidths=0, rasterized=True)
        axes.axline((true.mean(), true.mean()), slope=1, color=RED, linewidth=1)
        rmse = np.sqrt(np.mean((estimated - true) ** 2))
        axes.set(xlabel=f"True {label}", ylabel=f"Estimated {label}")
        axes.set_title(f"Correlation {true.corr(estimated):.3f}, RMSE {rmse:.3f}", fontsize="medium")
        open_frame(axes)
    return figure


def _edges(values: pd.Series | pd.DataFrame, truth: float, bins: int) -> list[float]:
    """Bins that reach the truth, so that none is too thin to see on an axis that shows both."""
    points = np.append(values, truth)
    return np.histogram_bin_edges(points[np.isfinite(points)], bins).tolist()


def _histogram(axes: Axes, values: pd.Series, truth: float, label: str, edges: list[float]) -> None:
    axes.hist(values.dropna(), bins=edges, color=BLUE)
    axes.axvline(truth, color=RED)
    axes.set(xlabel=label, ylabel="Replications")
    axes.locator_params(axis="x", nbins=5)
    axes.locator_params(axis="y", integer=True)
    open_frame(axes)
