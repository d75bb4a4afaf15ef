"""Whether the data allow one technology, and what wages say of the fit by firm."""

from dataclasses import dataclass, replace

import numpy as np

from revprod_core.joint.technology import Regression, TechnologyProblem, TypeBasis

COMMON, BY_FIRM = "common", "by_firm"
# The test is strict, because one technology is the more precise where it is right.
LEVEL = 1e-4
# No error can be negative, so where there are none the move is more often large than its standard error suggests.
LARGEST_MOVE, _ERRORS_IN_MOVE = 0.02, 4
# Of the gap in wages over materials to the gap in θl/θm.
CONTRADICTS_UNDER, CONFIRMS_FROM = 1 / 3, 0.5


@dataclass(frozen=True)
class WageTest:
    """Medians in the thirds of firms by Z, from a fit without wages. `p_value` is that of its slope in Z."""

    estimated: tuple[float, ...]
    paid: tuple[float, ...]
    p_value: float
    # The median of θl/θm over all firms with wages.
    ratio: float

    @classmethod
    def of(cls, problem: TechnologyProblem, found: Regression, beta: float) -> "WageTest | None":
        """None without wages. A firm's lasting ratio of wages to materials does not depend on when it hires."""
        sample, types = problem.sample, problem.types
        if not types.has_wages:
            return None
        if found.basis.with_wages:
            basis = TypeBasis.over(sample, types, replace(problem.spec, technology_from_wages=False))
            found = problem.settled(basis, beta, found)
        thetas = problem.elasticities(found)
        rows = np.flatnonzero(sample.kept & np.isfinite(types.wages + thetas[:, 0]))
        rows = rows[np.unique(sample.histories.rows.firm[rows], return_index=True)[1]]
        thirds, ratios = np.array_split(rows[np.argsort(types.inverse_share[rows])], 3), thetas[:, 2] / thetas[:, 0]
        estimated, paid = (tuple(float(np.median(each[own])) for own in thirds) for each in (ratios, types.wages))
        p_value = problem.p_value(found, slice(1, 2))
        return cls(estimated, paid, p_value, float(np.median(ratios[rows])))

    @property
    def gaps(self) -> float:
        """The top third less the bottom one in wages over materials, as a multiple of the same in θl/θm."""
        estimated = self.estimated[2] - self.estimated[0]
        return (self.paid[2] - self.paid[0]) / estimated if estimated else np.nan

    @property
    def confirms(self) -> bool:
        return self.estimated[2] > self.estimated[0] and self.gaps >= CONFIRMS_FROM

    @property
    def contradicts(self) -> bool:
        """A gap in θl/θm that may be chance has nothing to contradict."""
        return self.p_value < 0.05 and self.gaps < CONTRADICTS_UNDER


@dataclass(frozen=True)
class Choice:
    """The evidence for `technology="auto"`.

    `p_value` is that of one technology. `move` is what the correction for errors does to the mean θm, and `move_error`
    is its standard error, where that decides. `failure` says why there is no fit by firm.
    """

    p_value: float = np.nan
    move: float = np.nan
    move_error: float = np.nan
    wages: WageTest | None = None
    failure: str = ""

    @classmethod
    def of(cls, problem: TechnologyProblem, found: Regression, beta: float) -> "Choice":
        p_value, move = problem.p_value(found), float(problem.means(found)[0] - problem.means(found, np.eye(2))[0])
        decides = p_value >= LEVEL and abs(move) > LARGEST_MOVE
        wages = WageTest.of(problem, found, beta) if problem.spec.technology_from_wages else None
        return cls(p_value, move, float(problem.correction_errors(found)[0]) if decides else np.nan, wages)

    @property
    def differs(self) -> bool:
        return self.p_value < LEVEL

    @property
    def has_errors(self) -> bool:
        return abs(self.move) > _ERRORS_IN_MOVE * self.move_error

    @property
    def is_contradicted(self) -> bool:
        return (self.differs or self.has_errors) and bool(self.wages and self.wages.contradicts)

    @property
    def technology(self) -> str:
        return BY_FIRM if (self.differs or self.has_errors) and not self.is_contradicted else COMMON
