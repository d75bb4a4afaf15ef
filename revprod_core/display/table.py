"""Results side by side, as in a paper."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd

from revprod_core.comparators.notes import MARKUP_CAVEAT
from revprod_core.display import labels
from revprod_core.display.latex import escape
from revprod_core.display.result import Column, Result
from revprod_core.display.sheet import Sheet, Shown
from revprod_core.display.summaries import ROUNDING, is_count
from revprod_core.errors import SpecError, suggestion
from revprod_core.panel.schema import ALL_INDUSTRIES
from revprod_core.terms import AGGREGATE_TERMS, THETAS
from revprod_core.terms import term as declared
from revprod_core.verdicts.concerns import PROMISES

_RETURNS = "returns_to_scale"
# Other inputs and the effects of shifters stand at 0, whichever column has them.
_ORDER = (*THETAS, "", _RETURNS, "rho", "mean_markup", "beta", "cv", "profit_change", "tax_receipts", "overall")
_PLACE = {term: at for at, term in enumerate(_ORDER, -len(THETAS))}
_MOST_DIGITS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Table(Shown):
    """Results side by side, as `table` returns them. It prints as text, and shows as HTML in a notebook.

    Examples
    --------
    >>> from revprod_core import estimate, simulate
    >>> table(estimate(simulate())).to_latex().splitlines()[0]
    '\\\\begin{table}[!htbp]'
    """

    _of: Sequence[Column]
    _terms: Mapping[str, str]
    _title: str
    _intervals: bool
    _digits: int | None
    _with_verdicts: bool = False

    def to_text(self) -> str:
        """The table as plain text."""
        return self._sheet().text()

    def to_html(self) -> str:
        """The table as an HTML fragment."""
        return self._sheet().html()

    def to_latex(self, label: str | None = None, *, floating: bool = True) -> str:
        """Write the table as LaTeX, for a document with the packages booktabs and graphicx and T1 font encoding.

        A table that is wider than the line is scaled to fit it.

        Parameters
        ----------
        label : str, optional
            The key for ``\\ref``, such as "tab:estimates". It needs a title.
        floating : bool
            Whether to put it in a `table` environment, with the title as its caption.

        Returns
        -------
        str
            Save it as UTF-8, and ``\\input`` the file.
        """
        if label is not None and not (floating and self._title):
            raise SpecError("A label refers to a caption. Give the table a title, and leave floating as True.")
        if label is not None and not (label.isascii() and all(x.isalnum() or x in ":._-" for x in label)):
            raise SpecError(f"The label is {label!r}. Use only letters, digits and the signs : . _ -")
        sheet, rule = self._sheet(), len(self._estimates)
        lines = [
            rf"\sbox0{{\begin{{tabular}}{{l{'c' * len(self._of)}}}",
            r"\toprule",
            *map(_latex_row, sheet.heads),
            r"\midrule",
            *map(_latex_row, sheet.rows[:rule]),
            *([r"\midrule"] if sheet.rows[rule:] else []),
            *map(_latex_row, sheet.rows[rule:]),
            r"\bottomrule",
            r"\end{tabular}}%",
            r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
            r"\noindent\begin{minipage}{\wd0}\usebox0\par\smallskip\footnotesize\raggedright",
            *map(escape, sheet.notes),
            r"\end{minipage}",
        ]
        if floating:
            caption = rf"\caption{{{escape(self._title)}}}" + (rf"\label{{{label}}}" if label else "") + r"\smallskip"
            lines = [r"\begin{table}[!htbp]", r"\centering", *[caption] * bool(self._title), *lines, r"\end{table}"]
        return "\n".join(lines) + "\n"

    def tidy(self) -> pd.DataFrame:
        """The numbers behind it: a row for each column and term, with estimate, se, ci_low, ci_high and draws."""
        rows = [
            {"column": at, "name": column.name, "industry": column.industry, "part": column.part, **own[term]}
            for at, (column, own) in enumerate(zip(self._of, self._values, strict=True), 1)
            for term in self._terms
            if term in own
        ]
        keys = ["column", "name", "industry", "part", "term"]
        return pd.DataFrame(rows, columns=[*keys, "estimate", "se", "ci_low", "ci_high", "draws"])

    @cached_property
    def _values(self) -> list[dict[str, dict[Any, Any]]]:
        return list(map(_values, self._of))

    def _sheet(self) -> Sheet:
        columns = self._of
        heads = [[f"({at})" for at in range(1, len(columns) + 1)]] if columns[1:] else []
        heads.append([column.name for column in columns])
        if len({column.industry for column in columns}) > 1:
            heads.append([labels.industry(column.industry) for column in columns])
        if any(column.part for column in columns):
            heads.append([column.part for column in columns])
        rows = [*self._estimates, *self._verdicts(), *self._facts()]
        return Sheet(self._title, [["", *line] for line in heads], rows, list(self._notes()))

    @cached_property
    def _estimates(self) -> list[list[str]]:
        lines = []
        for term, label in self._terms.items():
            rows = [own.get(term) for own in self._values]
            lines.append([label, *(self._number(row["estimate"], term) if row else "" for row in rows)])
            if any(below := [self._spread(row, term) if row else "" for row in rows]):
                lines.append(["", *below])
        return lines

    def _spread(self, row: Mapping[str, Any], term: str) -> str:
        if row.get("assumed"):
            return "(assumed)"
        if pd.notna(row.get("sd")):
            return f"({self._number(row['sd'], term)})"
        if pd.isna(row.get("ci_low" if self._intervals else "se")):
            return ""
        if self._intervals:
            return f"[{self._number(row['ci_low'], term)}, {self._number(row['ci_high'], term)}]"
        error = self._number(row["se"], term)
        # An error that rounds to zero gets its first digit.
        if not error.strip("0.") and row["se"] > ROUNDING:
            error = f"{row['se']:.{-math.floor(math.log10(row['se']))}f}"
        return f"({error})"

    def _number(self, value: float, term: str) -> str:
        if is_count(value, term):
            return f"{value:,.0f}"
        if term == "p_value" and self._digits is None and value < 0.001:
            return "< 0.001"
        return labels.number(value, term) if self._digits is None else f"{value:z,.{self._digits}f}".replace("-", "−")

    def _verdicts(self) -> Iterator[list[str]]:
        """A row for each result that the terms take their verdicts from."""
        given = [column.verdicts() if column.verdicts and self._with_verdicts else {} for column in self._of]
        for result, promise in PROMISES.items():
            if any(result in own for own in given) and result in self._results:
                yield [f"Verdict on {promise.label}", *(own.get(result, "") for own in given)]

    @property
    def _results(self) -> set[str | None]:
        return {declared(term).result for term in self._terms}

    def _facts(self) -> Iterator[list[str]]:
        facts = [{**column.facts, **_draws(own)} for column, own in zip(self._of, self._values, strict=True)]
        for name in dict.fromkeys(name for own in facts for name in own):
            if name != labels.MARKUP_YEAR or any(map(_rests_on_returns, self._terms)):
                yield [name, *(own.get(name, "") for own in facts)]

    def _notes(self) -> Iterator[str]:
        if len(industries := {column.industry for column in self._of}) == 1 and industries != {ALL_INDUSTRIES}:
            yield f"{labels.industry(*industries)}."
        concerned: dict[str, list[str]] = {}
        for at, (column, own) in enumerate(zip(self._of, self._values, strict=True), 1):
            remarks = (remark for result, remark in column.remarks.items() if result in self._results)
            for note in (*self._on_errors([own[term] for term in self._terms if term in own]), *column.notes, *remarks):
                concerned.setdefault(note, []).append(f"({at})")
        together: dict[str, list[str]] = {"": []}
        for note, numbers in concerned.items():
            together.setdefault("" if len(numbers) == len(self._of) else f"{', '.join(numbers)}: ", []).append(note)
        yield from (numbers + " ".join(notes) for numbers, notes in together.items() if notes)

    def _on_errors(self, rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
        if self._intervals and any(pd.notna(row.get("ci_low")) for row in rows):
            yield f"Brackets hold the {labels.interval_name(rows)}, from resampling firms."
        elif not self._intervals and any(pd.notna(row.get("se")) for row in rows):
            yield "Standard errors, from resampling firms, are in parentheses."


def table(
    *results: Result | Mapping[str, Result] | Sequence[Result] | pd.DataFrame,
    names: Sequence[str] | None = None,
    terms: Sequence[str] | Mapping[str, str] | None = None,
    industry: str | int | None = None,
    title: str = "",
    intervals: bool = False,
    digits: int | None = None,
    verdicts: bool = False,
) -> Table:
    """Put any results side by side, with their errors.

    A joint estimate gives a column for each industry, and an estimate of all years a column for each year. The
    returns to scale are shown with every markup and every figure of welfare, and notes say what each column covers.

    Parameters
    ----------
    *results
        Results of the library, or the frame from `compare`. They can also come in a list, or in a mapping by name.
    names : list of str, optional
        A heading for each result. By default it is the name of the estimator.
    terms : list of str or mapping, optional
        The rows, such as ``["theta_m", "mean_markup"]``. A mapping also gives each row its label. The default is the
        elasticities, the other main parameters, the mean markup and welfare. For a joint estimate, a term of `by_year`
        such as markup_by_sales is that of the last year.
    industry : str or int, optional
        Show only the columns of this industry.
    title : str
        The title, which in LaTeX is the caption.
    intervals : bool
        Whether to show intervals in place of standard errors.
    digits : int, optional
        The decimals of every estimate. By default percentages have 2, and the others 3.
    verdicts : bool
        Whether to add the verdicts on the results that are shown. They take several further estimates.

    Returns
    -------
    Table
        It prints as text, shows as HTML in a notebook, and has `to_latex`.

    Examples
    --------
    >>> from revprod_core import estimate, estimate_joint, simulate
    >>> panel = simulate(firms=600, years=5, seed=0)
    >>> print(table(estimate_joint(panel), estimate(panel), terms=["theta_m"], digits=1))  # doctest: +ELLIPSIS
                                    (1)     (2)
                                  Joint  Yearly
    Elasticity of materials, θₘ     0.4     0.4
    Years of data                1 to 5  2 to 5
    ...
    """
    whole = isinstance(digits, Integral) and not isinstance(digits, bool) and 0 <= int(digits) <= _MOST_DIGITS
    if digits is not None and not whole:
        raise SpecError(f"digits is {digits!r}. Make it a whole number from 0 to {_MOST_DIGITS}.")
    columns = [column for name, result in _named(results, names) for column in _columns(result, name)]
    if industry is not None:
        known = list(dict.fromkeys(column.industry for column in columns))
        if str(industry) not in known:
            raise SpecError(f"No result is of the industry {industry!r}. Choose among {', '.join(map(repr, known))}.")
        columns = [column for column in columns if column.industry in (str(industry), ALL_INDUSTRIES)]
    if terms is not None:
        columns = [_with_more(column, [terms] if isinstance(terms, str) else list(terms)) for column in columns]
    return Table(columns, _rows(columns, terms), str(title), intervals, digits, verdicts)


def _with_more(column: Column, terms: Sequence[str]) -> Column:
    if not column.more or set(terms) <= set(column.rows["term"]):
        return column
    rows = pd.concat([column.rows, column.more()], ignore_index=True)
    return replace(column, rows=rows.drop_duplicates("term"))


def _named(given: Sequence[Any], names: Sequence[str] | None) -> list[tuple[Any, Any]]:
    found: list[tuple[Any, Any]] = []
    for each in given:
        if isinstance(each, Mapping):
            found += each.items()
        else:
            found += [(None, result) for result in (each if isinstance(each, list | tuple) else [each])]
    if not found:
        raise SpecError("A table needs at least one result, as in table(joint, fit).")
    if names is None:
        return found
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != len(found):
        raise SpecError(f"There are {len(names)} names for {len(found)} results. Give one name for each.")
    return [(name, result) for name, (_, result) in zip(names, found, strict=True)]


def _columns(result: Any, name: Any) -> list[Column]:
    if isinstance(result, pd.DataFrame) and result.index.name == "method" and {"theta_m", "note"} <= set(result):
        compared = [_compared(str(method), row) for method, row in result.iterrows()]
        return compared if name is None else [replace(each, name=str(name), part=each.name) for each in compared]
    if not isinstance(result, Result):
        raise SpecError(f"A table takes results of revprod, such as a Fit, and one is a {type(result).__name__}.")
    return [column if name is None else replace(column, name=str(name)) for column in result._columns()]


def _compared(method: str, row: pd.Series) -> Column:
    """A row of `compare`."""
    terms = ["theta_m", "theta_k", "theta_l", "mean_markup"]
    rows = [
        {"term": term, "estimate": row.get(term), "se": row.get(f"{term}_se"), "draws": row.get("draws")}
        for term in terms
    ]
    rows.insert(3, {"term": _RETURNS, "estimate": row[terms[:3]].sum(skipna=False)})
    ours = method in ("revprod", "revprod_ces", "joint")
    assumed = (ours or method.startswith("acf_crs")) and pd.notna(rows[3]["estimate"])
    remarks = {} if ours or method.endswith("_quantity") else {"markup_level": str(MARKUP_CAVEAT())}
    notes, returns = [*filter(None, [row["note"]])], rows[3]["estimate"] if assumed else None
    return Column(labels.method(method), pd.DataFrame(rows), notes=notes, assumed_returns=returns, remarks=remarks)


def _values(column: Column) -> dict[str, dict[Any, Any]]:
    """By term, the rows that have an estimate."""
    found = {row["term"]: row for row in column.rows.dropna(subset="estimate").to_dict("records")}
    if column.assumed_returns is not None:
        found[_RETURNS] = {"term": _RETURNS, "estimate": column.assumed_returns, "assumed": True}
    return found


def _rows(columns: Sequence[Column], terms: Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """Each term to show, with its label."""
    known = list(dict.fromkeys(term for column in columns for term in _values(column)))
    if terms is None:
        main = (term for term in known if not declared(term).detail and term not in AGGREGATE_TERMS)
        terms = sorted(main, key=lambda term: _PLACE.get(term, 0))
    terms = [terms] if isinstance(terms, str) else terms
    rows = {term: str(terms[term]) if isinstance(terms, Mapping) else labels.name(term) for term in terms}
    if not rows:
        raise SpecError(f"The table has no rows. Name some terms among {', '.join(known)}.")
    for term in rows:
        if term not in known:
            hint = suggestion(str(term), known) or f" Choose among {', '.join(known)}."
            raise SpecError(f"No result has an estimate of {term!r}.{hint}")
    if _RETURNS in known and any(map(_rests_on_returns, rows)):
        rows.setdefault(_RETURNS, labels.name(_RETURNS))
    return rows


def _rests_on_returns(term: str) -> bool:
    return declared(term).result in ("markup_level", "markups", "welfare")


def _draws(values: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """The draws that gave each term a value, which are fewer where some failed."""
    counts = [row["draws"] for row in values.values() if pd.notna(row.get("se")) and pd.notna(row.get("draws"))]
    ends = dict.fromkeys(f"{count:,.0f}" for count in (min(counts, default=0), max(counts, default=0)))
    return {"Bootstrap draws": " to ".join(ends)} if counts else {}


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(escape, cells)) + r" \\"
