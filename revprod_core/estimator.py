"""What every estimator does, and the one bootstrap that repeats it on resamples of the firms."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import EstimationError, SpecError
from revprod_core.parallel import run_tasks

Data = TypeVar("Data")
Fitted = TypeVar("Fitted")
Model = TypeVar("Model")
# One row, or one for each value of the estimator's `keys`: its terms, `converged`, and the `reason` for a missing one.
TermRows: TypeAlias = list[dict[Any, Any]]
MOST_DRAWS = 100_000


@dataclass(frozen=True)
class Draw:
    """A draw's identity, which alone decides its firms: not the order of work, the workers or other draws."""

    seed: int
    industry: str
    # None for a draw of all the industry's years at once.
    year: int | None
    number: int

    @classmethod
    def series(cls, count: int, seed: int, industry: str, year: int | None = None) -> list["Draw"]:
        return [cls(seed, industry, year, number) for number in range(count)]

    def positions(self, firms: int) -> NDArray[np.int64]:
        """The firms drawn, in order."""
        identity = json.dumps([int(self.seed), self.industry, self.year and int(self.year), int(self.number)])
        random = np.random.default_rng(int.from_bytes(hashlib.sha256(identity.encode()).digest()))
        return np.sort(random.integers(firms, size=firms))


class FittedDraw(NamedTuple):
    """What a scenario needs of a draw: its fit or why that failed, and any demand system that was fitted later."""

    draw: Draw
    fitted: Any
    demand: Any = None


class Estimator(ABC, Generic[Data, Fitted, Model]):
    """An estimator with its settings. `fit` is the slow part, which a study stores. All else follows from it."""

    keys: ClassVar[tuple[str, ...]] = ()
    # Few enough that workers finish together, and enough to repay sending the data.
    draws_per_task: ClassVar[int] = 1
    # Whether the library keeps each draw's fit, to solve scenarios on it later.
    has_scenarios: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, panel: pd.DataFrame) -> Data:
        """The sample, from one industry's checked panel."""

    @abstractmethod
    def resample(self, data: Data, draw: Draw) -> Data:
        """Whole firms. A firm drawn twice is two firms."""

    @abstractmethod
    def fit(self, data: Data) -> Fitted:
        """It raises an `EstimationError` if the data give no answer."""

    @abstractmethod
    def model(self, data: Data, fitted: Fitted) -> Model: ...

    @abstractmethod
    def terms(self, model: Model) -> TermRows: ...

    def no_terms(self, data: Data) -> TermRows:
        """The rows of a draw that failed."""
        return [{}]

    def demand(self, model: Model) -> Any:
        """The demand system, if `model` fits one."""

    def estimate(self, data: Data) -> Model:
        return self.model(data, self.fit(data))


class Draws(NamedTuple):
    """`record` has the estimator's terms by draw and by its `keys`."""

    record: pd.DataFrame
    fitted: Sequence[FittedDraw] = ()


def no_draws(*keys: str) -> pd.DataFrame:
    """The record of an estimate that has none."""
    return pd.DataFrame(columns=["draw", *keys]).set_index(["draw", *keys])


def bootstrap(estimator: Estimator[Data, Any, Any], data: Data, draws: Sequence[Draw], jobs: int | None) -> Draws:
    size, keys = estimator.draws_per_task, ["draw", *estimator.keys]
    tasks = (partial(_whole_draws, estimator, data, draws[at : at + size]) for at in range(0, len(draws), size))
    done = list(chain.from_iterable(run_tasks(tasks, jobs))) if draws else []
    rows = [{"draw": fitted.draw.number, **row} for fitted, own in done for row in own]
    terms = dict.fromkeys(name for row in rows for name in row if name not in (*keys, "converged", "reason"))
    record = pd.DataFrame(rows, columns=[*keys, *terms, "converged", "reason"])
    return Draws(record.set_index(keys), [fitted for fitted, _ in done])


def fit_draw(estimator: Estimator[Data, Fitted, Any], resample: Data) -> Fitted | str:
    """The first half of a draw; or why it failed."""
    try:
        return estimator.fit(resample)
    except EstimationError as error:
        return str(error)


def terms_of_draw(
    estimator: Estimator[Data, Fitted, Any], resample: Data, fitted: Fitted | str
) -> tuple[TermRows, Any]:
    """The second half: the draw's rows, and any demand system."""
    if not isinstance(fitted, str):
        try:
            model = estimator.model(resample, fitted)
            return estimator.terms(model), estimator.demand(model)
        except EstimationError as error:
            fitted = str(error)
    return [row | {"converged": False, "reason": fitted} for row in estimator.no_terms(resample)], None


def _whole_draws(estimator: Estimator, data: Any, draws: Sequence[Draw]) -> list[tuple[FittedDraw, TermRows]]:
    found = []
    for draw in draws:
        resample = estimator.resample(data, draw)
        fitted = fit_draw(estimator, resample)
        rows, demand = terms_of_draw(estimator, resample, fitted)
        found.append((FittedDraw(draw, fitted if estimator.has_scenarios else None, demand), rows))
    return found


def require_draws(draws: int) -> None:
    if draws < 2:
        raise SpecError(f"draws is {draws}, and a standard error needs at least 2. The paper uses 100.")
    if draws > MOST_DRAWS:
        raise SpecError(f"draws is {draws}. Make it at most {MOST_DRAWS:,}; a few hundred are enough for any interval.")
