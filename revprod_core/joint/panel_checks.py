"""Faults of the data that leave the joint estimate looking plausible: wrong units, copied firms and reused ids."""

from collections.abc import Iterator

import numpy as np

from revprod_core.estimation.regressors import standardized
from revprod_core.inference.check import Check, check
from revprod_core.joint.sample import JointSample
from revprod_core.panel.schema import LEVELS
from revprod_core.spec import Spec

_LEAST_SHARE, _SHARE_RATIO = 0.02, 2
_JUMP, _MUCH_FROM_JUMPS = 100, 0.25
_DOMINANT = 0.5
_MANY_COPIES = 0.05
_LEAST_CORRELATION = 0.5

PANEL_CHECKS = {
    "share_level": (
        f"Each year's median material share is at least {_LEAST_SHARE}, and no year's is over {_SHARE_RATIO} times "
        "another's."
    ),
    "jumps": (
        f"Changes by a factor of over {_JUMP} make at most {_MUCH_FROM_JUMPS:.0%} of the variance of the growth of "
        "revenue, capital or labor."
    ),
    "largest_firm": f"No firm has over {_DOMINANT:.0%} of the revenue of a year's sample.",
    "copied_firms": f"At most {_MANY_COPIES:.0%} of the rows repeat another firm's amounts for the year.",
    "ids_follow_firms": f"Log revenue has a correlation of at least {_LEAST_CORRELATION} with the year before's.",
}


def panel_checks(sample: JointSample, spec: Spec, least_firms: int) -> Iterator[Check]:
    """Years with fewer than `least_firms` in the sample are too noisy to judge."""
    kept = (rows.start + np.flatnonzero(sample.kept[rows]) for rows in sample.years.values())
    if years := {year: rows for year, rows in zip(sample.years, kept, strict=True) if len(rows) >= least_firms}:
        yield _share_level({year: float(np.median(sample.histories.share[rows])) for year, rows in years.items()})
        revenues = {year: np.exp(sample.revenue[rows] - sample.revenue[rows].max()) for year, rows in years.items()}
        yield _largest_firm({year: float(1 / revenue.sum()) for year, revenue in revenues.items()})
    yield _jumps(sample, spec)
    yield _copied_firms(sample)
    now, before = (sample.net_of_years(sample.revenue[rows], sample.now) for rows in (sample.now, sample.before))
    correlation = float(standardized(now) @ standardized(before)) / len(now)
    yield check(
        "ids_follow_firms",
        correlation,
        correlation >= _LEAST_CORRELATION,
        f"A firm's log revenue has a correlation of {correlation:.2f} with the year before's.",
        "Real firms keep their size far better. Check that an id means the same firm in every year.",
    )


def _share_level(medians: dict[int, float]) -> Check:
    low, high = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
    return check(
        "share_level",
        medians[low],
        medians[low] >= max(_LEAST_SHARE, medians[high] / _SHARE_RATIO),
        f"The median material share runs from {medians[low]:.2g} in {low} to {medians[high]:.2g} in {high}.",
        "θm is in proportion to it. Check that costs are complete, and in the units of revenue in every year.",
    )


def _largest_firm(parts: dict[int, float]) -> Check:
    """It counts years. The firm's part would give away its revenue in a report."""
    years = [str(year) for year, part in parts.items() if part > _DOMINANT]
    return check(
        "largest_firm",
        len(years),
        not years,
        f"One firm has over {_DOMINANT:.0%} of the sample's revenue in {', '.join(years) or 'no year'}.",
        "The model takes each firm as small against its market, and welfare and growth rest on this one. "
        "Check the units of its amounts, or use a broader industry.",
    )


def _jumps(sample: JointSample, spec: Spec) -> Check:
    """The weights of step A do not guard against a wrong regressor, and step B has none. Trimming catches materials."""
    histories, found = sample.histories, []
    now, before = histories.lagged(1, np.ones(len(histories), bool))
    for name in ("revenue", "capital") if spec.flexible_labor else ("revenue", "capital", "labor"):
        logs = getattr(histories.rows, name)[:, 0]
        squares = sample.net_of_years(logs[now] - logs[before], now) ** 2
        jumped = squares > np.log(_JUMP) ** 2
        part = squares[jumped].sum() / squares.sum() if jumped.any() else 0.0
        found.append((part, int(jumped.sum()), name, now[squares.argmax()]))
    part, count, name, row = max(found)
    return check(
        "jumps",
        part,
        part <= _MUCH_FROM_JUMPS,
        f"{count} changes of {name} by a factor of over {_JUMP} make {part:.0%} of the variance of its growth.",
        "They distort the elasticities, β and growth. Look for wrong units or codes for missing values, first at "
        f"firm {str(histories.ids[histories.rows.firm[row]])!r} in {histories.year[row]} and the year before.",
    )


def _copied_firms(sample: JointSample) -> Check:
    # Firms are in the order of their data, so a copy follows its original.
    histories = sample.histories
    same = [np.diff(getattr(histories.rows, name)[:, 0]) == 0 for name in LEVELS]
    part = np.all([np.diff(histories.year) == 0, *same], axis=0).sum() / len(histories)
    return check(
        "copied_firms",
        part,
        part <= _MANY_COPIES,
        f"{part:.0%} of the rows have the same amounts as another firm in that year.",
        "Copies count as more evidence, so standard errors are too small. Look for a merge that repeated rows, "
        "or for imputed firms.",
    )
