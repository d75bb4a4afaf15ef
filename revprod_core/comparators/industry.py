"""One industry's conventional estimate: its terms, its firms, its draws, and what to know about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from revprod_core.comparators import notes
from revprod_core.comparators.columns import USER_COST, MethodPanel, method_panel
from revprod_core.comparators.common import Found, Technology, output_noise
from revprod_core.comparators.methods import best_first, solve
from revprod_core.comparators.observations import Observations
from revprod_core.comparators.specification import COMMON_NAMES, Specification
from revprod_core.errors import EstimationError
from revprod_core.estimator import Draw, Estimator, TermRows
from revprod_core.notes import Message
from revprod_core.numerics.arrays import Array

# The ratio should be 1 on revenue, and at least 1 on quantities.
_LOW_MARKUP = 0.75


@dataclass(frozen=True, eq=False)
class Solved:
    """A method's solutions on the sample, or on a resample of its firms."""

    panel: MethodPanel
    found: Found

    @property
    def data(self) -> Observations:
        return self.panel.sample

    @property
    def model(self) -> Specification:
        return self.panel.model

    @property
    def technology(self) -> Technology:
        return self.found.technologies[0]

    def coefficients(self, technology: Technology) -> dict[str, float]:
        """Each input's mean elasticity, then a translog's squares and products, then the controls' effects."""
        names, function = np.array(self.model.inputs), technology.function
        found = dict(zip(self.model.inputs, function.gradient(self.data.inputs).mean(axis=0).tolist(), strict=True))
        if self.model.translog:
            for powers, value in zip(function.powers[len(names) :], function.coefficients[len(names) :], strict=True):
                found["*".join(np.repeat(names, powers))] = float(value)
        effects = zip(self.panel.controls.items(), technology.effects.tolist(), strict=True)
        return found | {name: effect / spread for (name, spread), effect in effects}

    @cached_property
    def params(self) -> dict[str, float]:
        return self.coefficients(self.technology)

    @cached_property
    def common_params(self) -> dict[str, float]:
        """Under the names that revprod's own estimators use, with the returns to scale and the mean markups."""
        found = {COMMON_NAMES.get(self.model.role(name), name): value for name, value in self.params.items()}
        found["returns_to_scale"] = sum(self.params[name] for name in self.model.inputs)
        for name, values in self._markups(self.data, self.noise).items():
            found[f"mean_{name}"] = float(np.nanmean(values)) if np.isfinite(values).any() else np.nan
        return found | dict(self.found.terms)

    @cached_property
    def noise(self) -> Array:
        """The first stage's residual. A method without one takes ACF's, as De Loecker and Warzynski do."""
        if self.found.noise is not None:
            return self.found.noise
        noise, known = np.full(len(self.data), np.nan), np.isfinite(self.data.proxy.sum(axis=1))
        if self.model.flexible or self.model.has_proxy:
            try:
                noise[known] = output_noise(self.data.take(known), self.model.degree)
            except EstimationError:
                return noise  # Too few rows for it. The warnings count the corrected markups that are missing.
        return noise

    def _markups(self, data: Observations, noise: Array) -> dict[str, Array]:
        """De Loecker and Warzynski's. Their correction takes the share of the output that the firm planned."""
        if not self.model.flexible:
            return {}
        markup = (
            self.technology.function.derivative(self.model.inputs.index(self.model.flexible))(data.inputs) / data.share
        )
        return {"markup": markup, "markup_corrected": markup * np.exp(-noise)}

    def firms(self) -> pd.DataFrame:
        """By firm and year, every row of the panel in its order."""
        panel, rows, inputs = self.panel, self.panel.rows, self.model.inputs
        noise = np.full(len(rows), np.nan)
        noise[panel.in_sample] = self.noise
        # The centers are put back at the mean elasticities, which for Cobb-Douglas gives y - βx.
        tfp = self.technology.tfp(rows) - panel.centers @ [self.params[name] for name in inputs]
        columns = {"tfp": tfp, "tfp_corrected": tfp - noise, **self._markups(rows, noise)}
        if self.model.translog or self.model.method == "gnr":
            elasticities = self.technology.function.gradient(rows.inputs).T
            columns |= {f"elasticity_{name}": values for name, values in zip(inputs, elasticities, strict=True)}
        values = np.full((len(columns), len(panel.keys)), np.nan)
        values[:, panel.source] = list(columns.values())
        reason = panel.reason.categories.array.take(panel.reason.codes, allow_fill=True)
        found = dict(zip(columns, values, strict=True)) | {"in_sample": panel.reason.isna(), "reason": reason}
        return pd.DataFrame(found, index=panel.keys)

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows of the panel and of the sample, its firms, and its rows with a lag or after a gap."""
        data, pairs = self.data, len(self.data.lagged())
        firms = len(data.first_rows)
        return {
            "rows": len(self.panel.keys),
            "n": len(data),
            "n_firms": firms,
            "n_with_lag": pairs,
            "n_after_gap": len(data) - firms - pairs,
        }

    def notes(self) -> Iterator[Message]:
        """What was left out, and what puts the estimate in doubt."""
        yield from self._of_rows()
        model, others = self.model, self.found.technologies[1:]
        if not self.found.converged:
            yield notes.NO_ROOT()
        if others:
            points = [{"point": [self.coefficients(each)[name] for name in model.inputs]} for each in others]
            case = "roots" if self.found.roots else "minima"
            yield notes.OTHER_SOLUTIONS(count=1 + len(others), inputs=model.inputs, items=points, case=case)
        if negative := [name for name in model.inputs if self.params[name] < 0]:
            yield notes.NEGATIVE_ELASTICITY(inputs=negative)
        if (markup := self.common_params.get("mean_markup", 1)) < _LOW_MARKUP:
            yield notes.LOW_MARKUP(markup=markup, input=model.flexible, case="several" if others else "one")
        if model.has_proxy and model.proxy in model.free:
            yield notes.PROXY_IS_INPUT(input=model.proxy)
        roles = {model.role(name) for name in model.inputs}
        if (model.role(model.output), model.role(model.proxy)) == ("revenue", "materials") and "materials" not in roles:
            yield notes.WITHOUT_MATERIALS()
        if model.method == "cost_shares" and "capital" in roles - {model.role(name) for name in model.costs}:
            yield notes.ASSUMED_USER_COST(rate=USER_COST)
        if self.has_revenue_markups:
            yield notes.MARKUP_CAVEAT()

    @property
    def has_revenue_markups(self) -> bool:
        return bool(self.model.flexible) and self.model.role(self.model.output) != "quantity"

    def _of_rows(self) -> Iterator[Message]:
        rows, kept = self.counts["rows"], self.counts["n"]
        if kept < rows:
            lost, with_tfp = self.panel.reason.value_counts(), len(self.panel.rows) - kept
            causes = [{"count": count, "reason": reason} for reason, count in lost[lost > 0].items()]
            case = "some" if with_tfp else "none"
            yield notes.ROWS_LEFT_OUT(count=rows - kept, rows=rows, items=causes, with_tfp=with_tfp, case=case)
        if self.counts["n_after_gap"] and self.model.needs_lags:
            yield notes.AFTER_GAPS(count=self.counts["n_after_gap"])
        if self.model.flexible and (unknown := np.isnan(self.data.share + self.noise).sum()):
            yield notes.WITHOUT_MARKUPS(count=unknown, input=self.model.flexible)


@dataclass(frozen=True, eq=False)
class ConventionalEstimator(Estimator[MethodPanel, Found, Solved]):
    """A draw is searched from `near`, the estimate's `point`, so that the errors are those of that solution."""

    specification: Specification
    near: Array | None = None

    draws_per_task = 10

    def prepare(self, panel: pd.DataFrame) -> MethodPanel:
        return method_panel(panel, self.specification)

    def resample(self, data: MethodPanel, draw: Draw) -> MethodPanel:
        return data.resample(draw)

    def fit(self, data: MethodPanel) -> Found:
        found = solve(data.sample, data.model, self.near)
        return best_first(found, data.sample) if self.near is None else found

    def model(self, data: MethodPanel, fitted: Found) -> Solved:
        return Solved(data, fitted)

    def terms(self, model: Solved) -> TermRows:
        return [{**model.common_params, "converged": model.found.converged, "reason": None}]


def draw_notes(draws: pd.DataFrame) -> Iterator[Message]:
    if draws.empty:
        return
    failed = draws["reason"].dropna()
    if len(failed):
        yield notes.FAILED_DRAWS(count=len(failed), draws=len(draws), reason=failed.mode().iloc[0])
    if rootless := int((~draws["converged"]).sum()) - len(failed):
        yield notes.ROOTLESS_DRAWS(count=rootless, draws=len(draws))
