"""The extra columns that a spec names: their values, the years in which they are read, and whether they vary."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import EstimationError, PanelError, SampleTooSmallError, suggestion
from revprod_core.spec import Spec

MIN_CATEGORY_FIRMS = 10
# A category of a demand shifter has slopes of its own in steps 1 and 2, not just a level.
MIN_DEMAND_CATEGORY_FIRMS = 30
_MAX_CATEGORIES = 60


def characteristic(rows: pd.DataFrame, name: str, spec: Spec) -> NDArray:
    """A column as floats or, if it is categorical, as text. Missing values are NaN or empty text."""
    if name not in rows:
        raise PanelError(
            f"The settings name the column {name!r}, which the panel lacks.{suggestion(name, map(str, rows))} "
            "Add the column, or correct the setting."
        )
    column = rows[name].infer_objects()
    if pd.api.types.is_numeric_dtype(column) and name not in spec.categorical:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return as_labels(column)


def as_labels(column: pd.Series) -> NDArray:
    codes, values = pd.factorize(column)
    return np.array([*map(_label, values), ""], dtype=str)[codes]


def _label(value: object) -> str:
    """A code reads the same whether it was stored as 3 or as 3.0."""
    is_whole = isinstance(value, Real | np.bool_) and float(value).is_integer()
    return f"{value:.0f}" if is_whole else str(value).strip()


def is_text(values: NDArray) -> bool:
    return values.dtype.kind == "U"


def is_missing(values: NDArray) -> NDArray[np.bool_]:
    return values == "" if is_text(values) else ~np.isfinite(values)


def lags_read(name: str, spec: Spec) -> list[int]:
    """How many years before the cell's the column is read. In other years it may be missing."""
    far = spec.instrument_lag
    by_role = [
        (name in spec.shifters, (0, 1)),
        (name in spec.tfp_shifters, (1,)),
        (name in spec.revenue_instruments, (far - 1, far)),
        (name in spec.external_instruments, (0, 1) if endogenous_in_demand(spec) else (0,)),
        (name in endogenous_in_demand(spec), (far, far + 1)),
    ]
    return sorted({lag for applies, lags in by_role if applies for lag in lags})


def endogenous_in_demand(spec: Spec) -> tuple[str, ...]:
    return tuple(name for name in spec.demand_shifters if name in spec.endogenous_shifters)


def categories(name: str, values: NDArray, spec: Spec) -> tuple[str, ...]:
    """The categories in the years that are read, in alphabetical order. The first is the base."""
    read = values[:, [lag for lag in lags_read(name, spec) if lag < values.shape[1]]]
    return tuple(str(each) for each in np.unique(read) if each)


def require_variation(characteristics: Mapping[str, NDArray], year: int, spec: Spec) -> None:
    """Refuse a column that is constant in a year, or has a category too small to estimate."""
    for name, values in characteristics.items():
        lags = lags_read(name, spec)
        labels = _labels(name, values[:, lags])
        for lag in lags:
            column = values[:, lag]
            if (column == column[0]).all():
                raise EstimationError(
                    f"The column {name!r} is {column[0].item()!r} for every firm of the sample in {year - lag}, so "
                    "it has no effect to estimate. Remove it from the settings, or choose another year."
                )
            require_categories(name, column, f"firms of the sample, and in {year - lag}", spec, labels)


def require_categories(name: str, values: NDArray, where: str, spec: Spec, labels: NDArray | None = None) -> None:
    """Refuse a category with too few values. `labels` are the categories, by default those of the values."""
    least = MIN_DEMAND_CATEGORY_FIRMS if name in spec.demand_shifters else MIN_CATEGORY_FIRMS
    labels = _labels(name, values) if labels is None else labels
    if is_text(values) or len(labels) == 2:
        counts = {label.item(): int((values == label).sum()) for label in labels}
        if rare := [f"{label!r} has {count}" for label, count in counts.items() if count < least]:
            raise SampleTooSmallError(
                f"Each category of {name!r} needs {least} {where} {', '.join(rare)}. "
                f"Merge categories, drop those firms, or remove {name!r} from the settings."
            )


def _labels(name: str, values: NDArray) -> NDArray:
    labels = np.unique(values)
    if is_text(values) and len(labels) > _MAX_CATEGORIES:
        raise EstimationError(
            f"The column {name!r} is read as {len(labels)} categories, such as {labels[-1].item()!r}, and the "
            f"limit is {_MAX_CATEGORIES}. If it is an amount, make all its values numbers; if not, merge some."
        )
    return labels
