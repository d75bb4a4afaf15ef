"""Columns of a sample as regressors: numbers as they are, and categories as dummies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array
from revprod_core.panel.sample import CrossSection, Sample


@dataclass(frozen=True)
class Coding:
    """One column. Of its `categories`, those `seen` in the estimation get a dummy each, but for the first."""

    column: str
    categories: tuple[str, ...] = ()
    seen: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return self._named(self.seen)

    def values(self, section: CrossSection) -> Array:
        """Missing for a firm whose category was not seen."""
        values = section[self.column][:, None]
        if not self.categories:
            return values
        dummies = values == np.array(self.seen)
        return np.where(dummies.any(axis=1, keepdims=True), dummies[:, 1:], np.nan)

    def effects(self, coefficients: Iterable[float]) -> dict[str, float]:
        """By name, against the first category; missing where that or the category itself was not seen."""
        found = dict(zip(self.names, coefficients, strict=True)) if self.seen[:1] == self.categories[:1] else {}
        return {name: float(found.get(name, np.nan)) for name in self._named(self.categories)}

    def _named(self, categories: tuple[str, ...]) -> list[str]:
        return [f"{self.column}={each}" for each in categories[1:]] if self.categories else [self.column]


@dataclass(frozen=True)
class Regressors:
    """Several columns, and the means that `centered` takes off."""

    codings: tuple[Coding, ...] = ()
    means: tuple[float, ...] = ()

    @classmethod
    def over(cls, sample: Sample, columns: Sequence[str], lags: Sequence[int]) -> "Regressors":
        """With the categories that occur at these lags, and the means at the first of them."""
        if not columns:
            return cls()
        codings = []
        for name in columns:
            listed = sample.categories.get(name, ())
            seen = tuple(each for each in listed if (sample.characteristics[name][:, list(lags)] == each).any())
            codings.append(Coding(name, listed, seen))
        return cls(tuple(codings)).centered_on(sample.at(lags[0]))

    def centered_on(self, section: CrossSection) -> "Regressors":
        return replace(self, means=tuple(self.values(section).mean(axis=0).tolist()))

    @property
    def names(self) -> list[str]:
        return [name for coding in self.codings for name in coding.names]

    def among(self, columns: Sequence[str]) -> list[int]:
        """The positions of the regressors that come from these columns."""
        sources = [coding.column for coding in self.codings for _ in coding.names]
        return [position for position, source in enumerate(sources) if source in columns]

    def values(self, section: CrossSection) -> Array:
        return np.hstack([np.empty((len(section), 0)), *(coding.values(section) for coding in self.codings)])

    def centered(self, section: CrossSection) -> Array:
        return self.values(section) - self.means

    def effects(self, role: str, coefficients: Array, columns: Sequence[str] | None = None) -> dict[str, float]:
        """Coefficients under the names `role[column]` and `role[column=category]`."""
        return {
            f"{role}[{name}]": value
            for coding in self.codings
            if columns is None or coding.column in columns
            for name, value in coding.effects(coefficients[self.among([coding.column])]).items()
        }


def standardized(columns: Array) -> Array:
    """With mean 0 and sd 1, so that no test of rank depends on a column's units. A constant becomes 0."""
    centered, varies = columns - columns.mean(axis=0), np.ptp(columns, axis=0) > 0
    return centered / np.where(varies, centered.std(axis=0), np.inf)


def require_distinct(columns: Array, names: Sequence[str]) -> None:
    """Refuse a regressor that a constant and those before it span, and name the ones involved."""
    triangle = np.asarray(np.linalg.qr(standardized(columns) / np.sqrt(len(columns)), mode="r"))
    for position in np.flatnonzero(np.abs(np.diag(triangle)) < 10 * RANK_TOLERANCE).tolist():
        weights = np.linalg.lstsq(triangle[:, :position], triangle[:, position])[0]
        others = ", ".join(repr(names[each]) for each in np.flatnonzero(np.abs(weights) > 1e-5).tolist())
        cause = f"is collinear with {others}" if others else "is constant"
        raise EstimationError(
            f"{names[position]!r} {cause} in this sample, so its effect cannot be estimated. "
            "Remove it from the settings, or check how it was made."
        )
