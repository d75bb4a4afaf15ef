"""The cross checks of what is read as technology and what as market power."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.checks import AT_LEAST, DOUBTFUL, GRAVE, Checklist, Measured, each
from revprod_core.errors import EstimationError
from revprod_core.joint import choice
from revprod_core.joint.choice import BY_FIRM, Choice, WageTest
from revprod_core.joint.measurement import FIXED_INPUTS, student_weights
from revprod_core.joint.model import JointModel
from revprod_core.joint.steps import FitByFirm, estimate_steps, tested
from revprod_core.joint.technology import FEWEST_WITH_WAGES, TypeBasis
from revprod_core.terms import Basis
from revprod_core.verdicts.concerns import CAUTION_ALLOWS, ELASTICITY, MEAN_MARKUP

# A p-value that is too large to change the technology, but small enough to doubt it.
_DOUBTED = 0.01
_FEWEST_PRICES, _MUCH_TECHNOLOGY = 100, 1 / 3


@dataclass(frozen=True, eq=False)
class TechnologyTests:
    """What a fit by firm says of an industry, whichever technology its estimate has."""

    panel: pd.DataFrame
    model: JointModel

    @cached_property
    def _tested(self) -> tuple[Choice, FitByFirm | None]:
        model = self.model
        return (Choice(), None) if model.spec.flexible_labor else tested(model.sample, model.smoothed, model.spec)

    @property
    def choice(self) -> Choice:
        return self._tested[0]

    @property
    def fit(self) -> FitByFirm | None:
        return self._tested[1]

    @cached_property
    def wages(self) -> WageTest | None:
        """Also if the estimate was told not to use them."""
        if self.choice.wages or not self.fit:
            return self.choice.wages
        return WageTest.of(self.fit.problem, self.fit.found, self.fit.curvature.in_production)

    @cached_property
    def common(self) -> JointModel | None:
        """The estimate under one technology, if it has one."""
        spec = replace(self.model.spec, technology=choice.COMMON)
        try:
            return replace(self.model, steps=estimate_steps(self.model.sample, spec), spec=spec)
        except EstimationError:
            return None

    @property
    def is_settled(self) -> bool:
        """Whether wages tell technology from hiring on demand."""
        return bool(self.wages and (self.wages.confirms or self.wages.contradicts))

    @cached_property
    def trend(self) -> tuple[float, float, float] | None:
        """The change in the mean log markup over the panel, what `year` in the basis adds to it, and its p-value."""
        if not self.fit:
            return None
        problem, sample, beta, changes = self.fit.problem, self.model.sample, self.fit.curvature.in_production, []
        first, *_, last = (rows.start + np.flatnonzero(sample.kept[rows]) for rows in sample.years.values())
        for year in ((), ("year",)):
            spec = replace(problem.spec, technology_shifters=(*year, *problem.spec.technology_columns))
            try:
                found = problem.settled(TypeBasis.over(sample, problem.types, spec), beta, self.fit.found)
            except (EstimationError, np.linalg.LinAlgError):
                # A shifter of the user's follows the year already.
                return None
            logs = np.log(problem.elasticities(found)[:, 0]) + sample.inverse_share
            changes.append(np.nanmean(logs[last]) - np.nanmean(logs[first]))
        column = 3 + found.basis.with_wages
        return float(changes[0]), float(changes[1] - changes[0]), problem.p_value(found, slice(column, column + 1))

    @cached_property
    def price_response(self) -> tuple[float, float, float] | None:
        """To a surprise in labor: that of the log price, its standard error, and that of log revenue."""
        if not self.fit or "quantity" not in self.panel:
            return None
        sample, surprises = self.model.sample, self.fit.problem.surprises
        quantity = pd.to_numeric(self.panel["quantity"], errors="coerce").to_numpy(float, na_value=np.nan)
        with np.errstate(all="ignore"):
            price = sample.histories.rows.revenue[:, 0] - np.log(quantity[sample.histories.source])
            change = price[sample.now] - price[sample.before]
        if (known := np.isfinite(change)).sum() < _FEWEST_PRICES:
            return None
        rows, inputs = sample.now[known], surprises[known, FIXED_INPUTS]
        left = np.column_stack([sample.net_of_years(change[known], rows), surprises[known, 0]])
        weighted = inputs * student_weights(inputs)[:, None]
        on_labor = np.linalg.solve(weighted.T @ inputs, weighted.T)
        slopes = on_labor @ left
        by_firm = np.bincount(sample.histories.rows.firm[rows], on_labor[1] * (left - inputs @ slopes)[:, 0])
        return float(slopes[1, 0]), float(np.linalg.norm(by_firm)), float(slopes[1, 1])


class Judged(NamedTuple):
    """`joint` is None for a yearly estimate, which has one technology."""

    tests: TechnologyTests
    joint: JointModel | None

    @property
    def is_by_firm(self) -> bool:
        return bool(self.joint and self.joint.steps.technology == BY_FIRM)


TECHNOLOGY_CHECKS = Checklist[Judged]("technology")
_USE_BY_FIRM = 'Use the joint estimator with technology="auto".'


@TECHNOLOGY_CHECKS.check(
    name="one_technology",
    meaning="Where one technology is used, its test has a p-value of at least {limit}.",
    title="One technology is rejected",
    limit=_DOUBTED,
    finding="The test that all firms have one technology has a p-value of {value:.2g}.",
    advice={
        "differs": f"Differences in technology are then read as market power. {_USE_BY_FIRM}",
        "contradicted": "Wages contradict a fit by firm too, so firms probably hire when orders rise, and neither "
        "model holds. If labor adjusts freely, try flexible_labor=True.",
    },
    rests_on=Basis.DEMAND,
)
def one_technology(judged: Judged) -> Measured | None:
    tests = judged.tests
    if judged.is_by_firm or not tests.fit:
        return None
    size = (
        GRAVE if tests.choice.differs or tests.choice.is_contradicted else DOUBTFUL * (tests.choice.p_value < _DOUBTED)
    )
    case = "contradicted" if tests.wages and tests.wages.contradicts else "differs"
    return Measured(tests.choice.p_value, against=each(size), case=case)


@TECHNOLOGY_CHECKS.check(
    name="errors_in_inputs",
    meaning="Where one technology is used, the correction for errors would move θm by at most {limit}.",
    title="Capital or labor is recorded with error",
    limit=choice.LARGEST_MOVE,
    finding="A correction for errors in capital and labor would move θm by {value:+.3f}.",
    advice='The estimate has none, and every markup is in proportion to θm. Try technology="by_firm".',
    rests_on=Basis.DEMAND,
)
def errors_in_inputs(judged: Judged) -> Measured | None:
    if judged.is_by_firm or not judged.tests.fit:
        return None
    move = judged.tests.choice.move
    size = max(DOUBTFUL, abs(move) / ELASTICITY) * (abs(move) > choice.LARGEST_MOVE)
    return Measured(move, against=each(size, "elasticities", "markup_level", "tfp", "welfare"))


_RIVAL = "firms that hire when orders rise look the same as firms with different technologies"


@TECHNOLOGY_CHECKS.check(
    name="wages_by_thirds",
    meaning="Where the test chose a fit by firm, wages over materials differ between the thirds of firms by at least "
    "{limit} of what θl/θm does, in a fit without wages.",
    title="Wages do not confirm that technologies differ",
    limit=choice.CONFIRMS_FROM,
    passes=AT_LEAST,
    finding={
        "none": f"Without wages the fit by firm cannot be confirmed: {_RIVAL}.",
        "some": "From high material shares to low ones, θl/θm is {estimated:.2f}, and wages over materials are "
        "{paid:.2f}.",
    },
    advice={
        "none": "If they do, markups are too low under either technology. Add a wage bill, and report the range.",
        "some": f"That does not confirm the fit by firm, and {_RIVAL}. Report the range, which has both models.",
    },
    reason={
        "none": f"Without wages the fit by firm cannot be confirmed: {_RIVAL}.",
        "some": f"Wages do not confirm the fit by firm, and {_RIVAL}.",
    },
    remedy={"none": "Add a wage bill, and report the range.", "some": "Report the range."},
    rests_on=Basis.DEMAND,
    of_case={"some": Basis.WAGES},
)
def wages_by_thirds(judged: Judged) -> Measured | None:
    """Its doubt is the largest that `caution` allows, so that it is the reason of every such verdict."""
    tests, wages = judged.tests, judged.tests.wages
    if not (judged.joint and judged.is_by_firm):
        return None
    # A fit that was chosen for its errors may find much technology too.
    differs = tests.choice.differs or judged.joint.steps.params()["technology_part"] > _MUCH_TECHNOLOGY
    if not (wages or differs):
        return None
    doubt = each(CAUTION_ALLOWS * differs)
    if not wages:
        return Measured(np.nan, against=doubt, case="none")
    against = each(GRAVE) if wages.contradicts else {} if wages.confirms else doubt
    return Measured(wages.gaps, against=against, case="some", estimated=wages.estimated, paid=wages.paid)


@TECHNOLOGY_CHECKS.check(
    name="capital_differs_too",
    meaning="Without wages, where the test chose a fit by firm, θk/θm rises by {limit} standard errors or more as the "
    "material share falls.",
    title="Only labor differs with the material share",
    limit=2,
    passes=AT_LEAST,
    finding="θk/θm rises by {value:.1f} standard errors as the material share falls. Hiring on demand gives no rise.",
    advice="So nothing but labor says that technologies differ. Add a wage bill, and report the range.",
    against=each(DOUBTFUL),
    rests_on=Basis.DEMAND,
)
def capital_differs_too(judged: Judged) -> Measured | None:
    """A pass lifts no doubt, since firms may both differ and hire on demand."""
    tests = judged.tests
    applies = judged.is_by_firm and tests.choice.differs and not tests.wages
    return Measured(tests.fit.problem.capital_statistic(tests.fit.found)) if applies and tests.fit else None


@TECHNOLOGY_CHECKS.check(
    name="implied_profits",
    meaning="For the median firm, the profit that its markup implies is at most its revenue less materials and wages.",
    title="Markups imply more profit than firms have",
    limit=0,
    finding="The markups imply profits of {implied:.0%} of revenue, and materials and wages leave {left:.0%}.",
    advice="Nothing would be left to pay for capital, so the markups are too high. Check that wages are in the money "
    'of revenue, and try technology="by_firm" or lower returns to scale.',
    rests_on=Basis.WAGES,
)
def implied_profits(judged: Judged) -> Measured | None:
    """All costs are γ/μ of revenue. The figures are medians, which no large firm can decide."""
    if not (model := judged.joint):
        return None
    histories = model.sample.histories
    rows = model.sample.kept & np.isfinite(histories.wage_share + model.smoothed_markup)
    if len(np.unique(histories.rows.firm[rows])) < FEWEST_WITH_WAGES:
        return None
    implied = 1 - np.median(model.spec.returns_to_scale / model.smoothed_markup[rows])
    left = 1 - np.median((histories.rows.material_share[:, 0] + histories.wage_share)[rows])
    size = max(DOUBTFUL, (implied - left) / (1 - implied) / MEAN_MARKUP) * (implied > left)
    return Measured(implied - left, against=each(size, "markup_level", "welfare"), implied=implied, left=left)


@TECHNOLOGY_CHECKS.check(
    name="prices_fall_with_labor",
    meaning="A surprise in labor lowers a firm's price by half of what the model says or more, within two errors.",
    title="Prices do not fall when firms hire",
    finding="A surprise of 1% in labor moves a firm's price by {value:+.3f}% (standard error {error:.3f}), and the "
    "model says {expected:+.3f}%.",
    advice="Firms probably hire when orders rise, so markups are too low under either technology. Report the range.",
    against=each(DOUBTFUL),
    rests_on=Basis.QUANTITY,
)
def prices_fall_with_labor(judged: Judged) -> Measured | None:
    """Along a demand curve, the price falls by μ - 1 times the rise in revenue."""
    if not (judged.joint and (found := judged.tests.price_response)):
        return None
    response, error, of_revenue = found
    expected = (1 - np.nanmedian(judged.joint.smoothed_markup[judged.joint.sample.kept])) * of_revenue
    return Measured(response, response - 2 * error <= expected / 2, error=error, expected=expected)


@TECHNOLOGY_CHECKS.check(
    name="markup_trend",
    meaning="A trend in technology neither explains a quarter of a change in the mean markup of over {limit:.0%}, nor "
    "makes such a change beyond chance.",
    title="The trend in markups may be one in technology",
    limit=MEAN_MARKUP,
    finding="Over the panel the mean markup changes by {change:+.0%}, or by {other:+.0%} if technology has a trend.",
    advice='Add "year" to technology_shifters, and report the trend in markups with and without it.',
    rests_on=Basis.SAMPLE,
)
def markup_trend(judged: Judged) -> Measured | None:
    """Half of the difference falls on the last year, whose mean markup the verdict is about."""
    if not (judged.joint and (found := judged.tests.trend)):
        return None
    change, difference, p_value = found
    has_year = judged.is_by_firm and "year" in judged.joint.spec.technology_shifters
    explains = abs(change) > MEAN_MARKUP and -difference / change > 1 / 4
    is_real = (explains or (abs(difference) > MEAN_MARKUP and p_value < 0.01)) and not has_year
    size = max(DOUBTFUL, abs(difference) / 2 / MEAN_MARKUP) * is_real
    against, ends = each(size, "markup_level", "welfare"), [min(judged.joint.firms), judged.joint.last_year]
    return Measured(difference, against=against, change=change, other=change + difference, years=ends)
