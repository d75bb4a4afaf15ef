"""From a user's panel to the observations of a conventional estimator, with the reason for each row left out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.comparators import notes
from revprod_core.comparators.observations import Observations, group_means
from revprod_core.comparators.specification import VALUE_ADDED, Specification
from revprod_core.errors import PanelError, SampleTooSmallError, SpecError, suggestion
from revprod_core.estimator import Draw
from revprod_core.notes import Message
from revprod_core.numerics.arrays import Array
from revprod_core.panel.characteristics import characteristic, is_missing, is_text
from revprod_core.panel.doubts import doubts_of_form
from revprod_core.panel.sample import MISSING, NOT_POSITIVE
from revprod_core.panel.schema import LEVELS, checked_panel
from revprod_core.spec import DEFAULT_SPEC

FEWEST_FIRMS = 10
# The yearly cost of a unit of capital where the user gives none: interest of 5% and depreciation of 10%.
USER_COST = 0.15
_MOST_CATEGORIES = 60
# Beyond this an amount is a code, such as Stata's 9e307 for a missing value.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class MethodPanel:
    """`keys` has the firm and year of each row of the panel, and `reason` says why any is not in the sample.

    `rows` are those with output, inputs and controls, and so with a TFP. `source` is their place in `keys`, and
    `centers` the means that were taken out of their inputs. `controls` has the standard deviation of each control.
    """

    model: Specification
    keys: pd.MultiIndex
    reason: pd.Categorical
    rows: Observations
    source: NDArray
    centers: Array
    controls: dict[str, float]
    in_sample: NDArray[np.bool_]
    levels: dict[str, Array]

    @cached_property
    def sample(self) -> Observations:
        return self.rows if self.in_sample.all() else self.rows.take(self.in_sample)

    def resample(self, draw: Draw) -> "MethodPanel":
        """Only its `sample` is of use, since drawn rows have no place in the panel."""
        rows = self.sample.resample(draw)
        return replace(self, rows=rows, in_sample=np.ones(len(rows), bool))

    def doubts(self) -> list[Message]:
        """About amounts that do not look like positive levels. Users of prodest are apt to pass logs."""
        found = [doubt.message for doubt in doubts_of_form(self.levels)]
        if 2 * np.sum(self.rows.share > 1) > np.isfinite(self.rows.share).sum():
            found.append(notes.COSTS_EXCEED_OUTPUT(input=self.model.flexible))
        return found


def method_panel(panel: pd.DataFrame, model: Specification) -> MethodPanel:
    """Of one industry. The result's model has the flexible input, if the panel has the share of one."""
    keys, model = _keys(panel), replace(model, flexible=model.flexible or _usual_flexible(panel, model))
    if model.share and not model.flexible:
        raise SpecError(f"share is {model.share!r}, but not of which input. Name that input in flexible.")
    levels = {name: _numbers(panel, name) for name in (model.output, *model.inputs)}
    controls = {name: characteristic(panel, name, DEFAULT_SPEC) for name in model.controls}
    share = _share(panel, model) if model.flexible else np.full(len(panel), np.nan)
    lacks_tfp = {NOT_POSITIVE.format(name): ~_is_amount(values) for name, values in levels.items()}
    lacks_tfp |= {MISSING.format(name): is_missing(values) for name, values in controls.items()}

    # The other methods use the proxy only to correct the share.
    is_needed = model.has_proxy
    has_proxy = model.proxy not in levels and (is_needed or (model.flexible and model.proxy in panel))
    proxy = {model.proxy: _numbers(panel, model.proxy)} if has_proxy else {}
    costs = {name: _cost(panel, model, name) for name in model.inputs if model.method == "cost_shares"}
    needed = (proxy if is_needed else {}) | {f"cost of {name}": values for name, values in costs.items()}
    needed |= {f"share of {model.flexible}": share} if model.method == "gnr" else {}
    causes = lacks_tfp | {NOT_POSITIVE.format(name): ~_is_amount(values) for name, values in needed.items()}
    cause = np.select(list(causes.values()), list(range(1, len(causes) + 1)))
    reason = pd.Categorical.from_codes(cause - 1, pd.Index(list(causes)))

    firm, year = keys.codes[0].astype(np.intp), keys.levels[1].to_numpy()[keys.codes[1]]
    _require_firms(reason, firm[cause == 0])
    logs = _logs(levels | proxy)
    is_active = np.isfinite(logs).sum(axis=0) > 0
    source, rank = _in_order_of_data(firm, year, logs[: len(levels)], (cause == 0) | (cause > len(lacks_tfp)))
    logs, groups = logs.take(source, axis=1).T, year[source] * model.year_effects
    known = np.isfinite(logs)
    with np.errstate(invalid="ignore"):
        centers = group_means(np.where(known, logs, 0), groups) / group_means(known.astype(float), groups)
    columns = _dummies({name: values[source] for name, values in controls.items()})
    spreads = {name: float(values.std()) or 1.0 for name, values in columns.items()}
    spending = _matrix([np.where(_is_amount(values), values, np.nan)[source] for values in costs.values()], len(source))
    rows = Observations(
        firm=rank,
        year=year[source],
        output=logs[:, 0],
        inputs=(logs - centers)[:, 1 : len(levels)],
        proxy=(logs - centers)[:, len(levels) :],
        controls=_matrix([values / spreads[name] for name, values in columns.items()], len(source)),
        share=np.where(_is_amount(share), share, np.nan)[source],
        costs=spending / spending.sum(axis=1, keepdims=True),
        exits=_exits(panel, model, firm, year, is_active)[source],
        year_effects=model.year_effects,
    )
    if model.exit and (staying := np.sum(rows.exits[rows.lagged() - 1] == 1)):
        raise PanelError(f"In {staying:,} rows the firm exits, yet it produces in the next year. {_recode(model.exit)}")
    return MethodPanel(
        model, keys, reason, rows, source, centers[:, 1 : len(levels)], spreads, cause[source] == 0, levels | proxy
    )


def _keys(panel: pd.DataFrame) -> pd.MultiIndex:
    names = ["firm", "year"]
    for name in names:
        if name not in panel:
            raise PanelError(
                f"The panel has no column {name!r}. Say which it is, as in columns={{{name!r}: 'yours'}}. If it is in "
                "the index, call reset_index()."
            )
    firm, year = panel["firm"], panel["year"]
    if year.dtype == np.int64 and len(panel):
        keys = pd.MultiIndex.from_arrays([firm.array, year.array], names=names)
        if keys.codes[0].min() >= 0 and keys.is_unique:
            return keys
    # The usual check converts the years, or names the fault. These methods need none of its amounts.
    return pd.MultiIndex.from_frame(checked_panel(panel[names].assign(**dict.fromkeys(LEVELS, 1.0)))[names])


def _numbers(panel: pd.DataFrame, name: str) -> Array:
    if name == VALUE_ADDED and name not in panel:
        return _numbers(panel, "revenue") - _numbers(panel, "materials")
    if name not in panel:
        hint = suggestion(name, map(str, panel)) or " Name your columns in output, free, state and proxy."
        raise PanelError(f"The method needs the column {name!r}, which the panel lacks.{hint}")
    if (column := panel[name]).dtype == np.float64:
        return column.to_numpy()
    numbers = pd.to_numeric(column, errors="coerce")
    if (unread := numbers.isna() & column.notna()).any():
        raise PanelError(f"The column {name!r} holds {column[unread].iloc[0]!r}. Make it a number, or missing.")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _is_amount(values: Array) -> NDArray[np.bool_]:
    return (values > 1 / _LARGEST) & (values < _LARGEST)


def _logs(levels: dict[str, Array]) -> Array:
    """A row for each amount."""
    return np.array([np.log(np.where(_is_amount(values), values, np.nan)) for values in levels.values()])


def _matrix(columns: list[Array], rows: int) -> Array:
    return np.array(columns, dtype=float).reshape(len(columns), rows).T


def _usual_flexible(panel: pd.DataFrame, model: Specification) -> str | None:
    by_role = {model.role(name): name for name in model.free}
    if model.proxy in model.free:
        return model.proxy
    return by_role.get("materials") or (by_role.get("labor") if {"wage_bill", "wage_share"} & set(panel) else None)


def _spending(panel: pd.DataFrame, model: Specification, name: str) -> Array | None:
    """What the panel's roles say is spent on an input, in the money of revenue."""
    share, bill = {"materials": ("material_share", name), "labor": ("wage_share", "wage_bill")}.get(
        model.role(name), (None, name if name == model.proxy else None)
    )
    if share and share in panel:
        return _numbers(panel, share) * _numbers(panel, "revenue" if "revenue" in panel else model.output)
    return _numbers(panel, bill) if bill is not None and bill in panel else None


def _share(panel: pd.DataFrame, model: Specification) -> Array:
    """The flexible input's cost over the value of output."""
    if model.share:
        return _numbers(panel, model.share)
    assert model.flexible
    spending = _spending(panel, model, model.flexible)
    if spending is None:
        raise PanelError(
            f"Markups need the cost of {model.flexible!r} as a share of output, and the panel has none. Name its "
            "column in share or, for labor, add the column wage_bill."
        )
    with np.errstate(all="ignore"):
        return spending / _numbers(panel, "revenue" if model.role(model.output) == "quantity" else model.output)


def _cost(panel: pd.DataFrame, model: Specification, name: str) -> Array:
    given = model.costs.get(name, USER_COST if model.role(name) == "capital" else None)
    if given is not None:
        return _numbers(panel, given) if isinstance(given, str) else given * _numbers(panel, name)
    spending = _spending(panel, model, name)
    if spending is None:
        raise PanelError(
            f"Cost shares need what each firm spends on {name!r}, and the panel does not say. Name that column or the "
            f"price in costs, as in costs={{{name!r}: 'your_column'}}. For labor, the column wage_bill will do."
        )
    return spending


def _exits(panel: pd.DataFrame, model: Specification, firm: NDArray, year: NDArray, is_active: NDArray) -> Array:
    """Without a column, a firm exits after its last row with any amount. The panel's last year cannot show it.

    Censuses fill the years after an exit with zeros.
    """
    if not model.exit:
        return np.full(len(panel), np.nan)
    if isinstance(model.exit, str):
        exits = _numbers(panel, model.exit)
        if not np.isin(exits[~np.isnan(exits)], (0, 1)).all():
            raise PanelError(_recode(model.exit))
    else:
        exits = year == pd.Series(year).where(is_active).groupby(firm).transform("max").to_numpy()
    return np.where(year < year[is_active].max(), exits, np.nan)


def _recode(exit: bool | str) -> str:
    return (
        f"The column {exit!r} must be 1 in a firm's last year before it closes, and 0 in its other years. Recode it, "
        "or set exit to true to take a firm's last row as its exit."
    )


def _dummies(controls: dict[str, NDArray]) -> dict[str, Array]:
    """Numbers as they are, and text as a dummy for each category but the first."""
    columns = {}
    for name, values in controls.items():
        if not is_text(values):
            columns[name] = values
            continue
        labels = np.unique(values)
        if not 1 < len(labels) <= _MOST_CATEGORIES:
            raise PanelError(
                f"The control {name!r} is text, with {len(labels):,} different values. It must have from 2 to "
                f"{_MOST_CATEGORIES}. If it is a number, convert the column."
            )
        columns |= {f"{name}[{label}]": (values == label).astype(float) for label in labels[1:]}
    return columns


def _require_firms(reason: pd.Categorical, usable: NDArray) -> None:
    if (firms := np.count_nonzero(np.bincount(usable))) < FEWEST_FIRMS:
        lost = reason.value_counts()
        cause = f" {lost.max():,} of the {len(reason):,} rows have {lost.idxmax()}." if lost.max() else ""
        raise SampleTooSmallError(
            f"Only {firms} firms have a usable row, and the method needs {FEWEST_FIRMS}.{cause} Check the columns, "
            "which must be in levels, or use a broader industry."
        )


def _in_order_of_data(firm: NDArray, year: NDArray, logs: Array, kept: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
    """The kept rows by firm and year, and their firms' numbers. Neither ids nor the order of rows decide them."""
    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(year[rows], kind="stable")]
    sums = [np.bincount(firm[rows], values[rows]) for values in (year, *logs[::-1])]
    rank = np.argsort(np.lexsort(sums))[firm[rows]]
    order = np.argsort(rank, kind="stable")
    return rows[order], rank[order]
