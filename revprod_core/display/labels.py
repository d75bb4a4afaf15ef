"""How terms, methods and numbers are written, in plain text that each output escapes for itself."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from revprod_core import terms
from revprod_core.inference.draws import interval_label

_METHODS = {
    "revprod": "revprod",
    "revprod_ces": "revprod, CES",
    "ols": "OLS",
    "acf_crs": "ACF, constant returns",
    "acf": "ACF, free returns",
    "gnr": "GNR",
    "lp": "LP",
    "joint": "Joint",
}
_DECIMALS = {"count": 0, "percent": 2, "number": 3, "part": 3}
MISSING = "n/a"
# The lines under a table's estimates.
YEARS, MARKUP_YEAR, OBSERVATIONS = "Years of data", "Year of markup and welfare", "Observations"
OF_FIRMS = "Observations are firms."
OF_WELFARE = "Welfare is the effect of pricing at marginal cost."
ON_WELFARE = {"welfare": OF_WELFARE}
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def head(term: str) -> str:
    record = terms.term(term)
    return record.symbol or record.label or term


def axis(term: str) -> str:
    record = terms.term(term)
    return record.label or record.symbol or term


def name(term: str) -> str:
    """In words, and with its symbol if it has one."""
    has_symbol = not head(term).isascii() and head(term) != axis(term)
    return terms.term(term).title or (f"{axis(term)}, {head(term)}" if has_symbol else axis(term))


def method(name: str) -> str:
    base = name.removesuffix("_quantity")
    return _METHODS.get(base, base) + (", on quantity" if base != name else "")


def industry(name: str) -> str:
    """A code needs the word before it, and a name does not."""
    return "All firms" if name == "all" else f"Industry {name}" if re.fullmatch(r".{0,2}[\d.\-]*", name) else name


def within(name: str) -> str:
    """For the end of a title."""
    return "" if name == "all" else f", in industry {name}"


def changes(settings: Mapping[str, Any]) -> str:
    """What a scenario changes. Of a change that differs by firm, neither the firms nor their number."""
    parts = (
        f"{name} set by firm" if isinstance(value, dict) else f"{name} = {json.dumps(value)}"
        for name, value in settings.items()
    )
    return ", ".join(parts) or "no change"


def number(value: float | None, term: str = "") -> str:
    if value is None:
        return MISSING
    decimals = 0 if abs(value) >= 1000 else _DECIMALS[terms.term(term).unit]
    form = f"z,.{decimals}f" if abs(value) < 1e8 else ".2g"
    return format(value, form).replace("-", "−")


def interval(low: float | None, high: float | None, term: str = "") -> str:
    return MISSING if low is None else f"[{number(low, term)}, {number(high, term)}]"


def span(low: float | None, high: float | None, term: str = "") -> str:
    """A range over assumptions, which deserves a decimal less than an estimate."""
    if low is None or high is None:
        return MISSING
    form = "z,.1f" if terms.term(term).unit == "percent" else "z,.2f"
    return f"{low:{form}} to {high:{form}}".replace("-", "−")


def interval_name(rows: Iterable[Mapping[str, Any]]) -> str:
    """What the intervals of these rows may be called. Those with the fewest draws decide."""
    draws = int(min((row["draws"] for row in rows if pd.notna(row.get("ci_low"))), default=0))
    return interval_label(draws) if draws else "interval"


def assumption(name: str) -> str:
    return name.replace("_", " ")


def returns_to_scale(value: float, scale: str = "returns_to_scale") -> str:
    """The sentence that goes with every markup and every figure of welfare. `scale` is that of linked years."""
    on_average = scale != "returns_to_scale"
    return f"Returns to scale are assumed to be {value:g}{', on average over the years' * on_average}."


def years(values: Iterable[int]) -> str:
    """As in `1990, 1993 to 1996`."""
    runs = groupby(enumerate(sorted(set(values))), key=lambda each: each[1] - each[0])
    spells = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{spell[0]} to {spell[-1]}" if spell[2:] else ", ".join(map(str, spell)) for spell in spells)


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else re.sub('y$', 'ie', noun) + 's'}"


def one_line(text: object) -> str:
    """Without control characters, which would break a line or turn the text after them around."""
    return _CONTROLS.sub(" ", str(text))


def shortened(text: str, most: int = 26) -> str:
    """Cut in the middle, as long names tend to differ at one end."""
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"
