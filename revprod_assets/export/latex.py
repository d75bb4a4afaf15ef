"""A booktabs table for each grid, and a document that sets them all with the figures."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from revprod_assets.report import labels
from revprod_assets.report.findings import Notice
from revprod_assets.report.grid import Grid, Line
from revprod_assets.report.marks import Chart

_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    # After the \\ of the line before, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "\u00a0": "~",
    "−": "$-$",
    "†": r"$^\dagger$",
    "°": r"$^\circ$",
}
_GREEK = {"θ": "theta", "ρ": "rho", "β": "beta", "γ": "gamma", "δ": "delta", "μ": "mu", "λ": "lambda", "ε": "epsilon"}
_SUBSCRIPTS = {"ₘ": "m", "ₖ": "k", "ₗ": "l"}
# A Greek letter that stands alone is a symbol. Within a word, it is the user's text.
_TOKEN = re.compile(rf"(?<!\w)([{''.join(_GREEK)}])([mkl{''.join(_SUBSCRIPTS)}]?)(?!\w)|(?<=-)-|.")
# A table with more rows breaks over pages, and a column with longer text wraps.
_PAGE_ROWS, _COLUMN_LETTERS = 36, 24

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{array,booktabs,graphicx,iftex,longtable}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
  % A letter that pdflatex cannot set is given by its number. lualatex sets it, given a font that has it.
  \newcommand\letter[2]{\ifcsname u8:\detokenize{#1}\endcsname\else
    \DeclareUnicodeCharacter{#2}{{\tiny[#2]}\allowbreak}\fi}
LETTERS\fi
\setlength\LTcapwidth{\textwidth}
\begin{document}
\section*{Markups, productivity and welfare}
"""


def escape(text: str) -> str:
    def written(found: re.Match) -> str:
        if found[1]:
            return f"$\\{_GREEK[found[1]]}{'_' + _SUBSCRIPTS.get(found[2], found[2]) if found[2] else ''}$"
        # Two hyphens would be set as a dash.
        return "{}-" if found.string[found.start() - 1 : found.end()] == "--" else _SPECIAL.get(found[0], found[0])

    return _TOKEN.sub(written, unicodedata.normalize("NFC", labels.one_line(text)))


def write(
    grids: Mapping[str, Grid],
    figures: Mapping[str, tuple[str, Chart]],
    warnings: Sequence[Notice],
    notes: Sequence[str],
    folder: Path,
) -> None:
    (folder / "tables").mkdir()
    tables = {name: "\n".join(_table(name, grid)) + "\n" for name, grid in grids.items()}
    for name, text in tables.items():
        (folder / "tables" / f"{name}.tex").write_text(text, encoding="utf-8")
    lines = [rf"\textbf{{{_prose(note)}}}\par" for note in notes]
    lines += [rf"\input{{tables/{name}}}" for name in tables]
    body = "\n".join([*lines, *_warnings(warnings), *_figures(figures), r"\end{document}", ""])
    foreign = sorted({letter for text in (body, *tables.values()) for letter in text if not letter.isascii()})
    letters = "".join(f"  \\letter{{{letter}}}{{{ord(letter):04X}}}\n" for letter in foreign)
    (folder / "results.tex").write_text(_PREAMBLE.replace("LETTERS", letters) + body, encoding="utf-8")


def _table(name: str, grid: Grid) -> Iterator[str]:
    columns = list(zip(*(line.labels for line in grid.lines), strict=True))
    wrapped = [max(map(len, column)) > _COLUMN_LETTERS for column in columns]
    width = 0.3 if sum(wrapped) == 1 and len(grid.heads) < 9 else 0.17
    paragraph = rf">{{\raggedright\arraybackslash}}p{{{width}\linewidth}}"
    layout = "".join(paragraph if wraps else "l" for wraps in wrapped) + "r" * len(grid.lines[0].entries)
    head = rf"\toprule {' & '.join(map(_head, grid.heads))} \\ \midrule"
    caption, rows = rf"\caption{{{escape(grid.title)}}}\label{{tab:{name}}}", list(_rows(grid))
    notes = "\n".join(rf"{_prose(note)}\par" for note in grid.notes)
    notes = rf"{{\footnotesize\raggedright {notes}}}"
    if len(rows) + 2 * len(grid.notes) > _PAGE_ROWS:
        yield from (r"\clearpage{\small", rf"\begin{{longtable}}{{{layout}}}", rf"{caption}\\")
        yield from (rf"{head} \endfirsthead", rf"{head} \endhead", r"\bottomrule \endfoot")
        yield from (*rows, r"\end{longtable}}", notes, r"\bigskip")
    else:
        yield from (r"\begin{table}[!htbp]", r"\centering\small", rf"{caption}\smallskip")
        yield from (rf"\sbox0{{\begin{{tabular}}{{{layout}}}", head, *rows, r"\bottomrule", r"\end{tabular}}")
        yield from (r"\begin{minipage}{\wd0}\usebox0\par\medskip", notes, r"\end{minipage}", r"\end{table}")


def _head(text: str) -> str:
    first, *others = map(escape, textwrap.wrap(text, 12, break_long_words=False))
    stacked = r"\\".join([first, *others])
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stacked}\end{{tabular}}" if others else first


def _rows(grid: Grid) -> Iterator[str]:
    """As in the paper, standard errors stand in a row of their own. A cell is named in its first row only."""
    before: Line | None = None
    for line in grid.lines:
        same = before and before.cell == line.cell
        names = [""] * grid.lead + line.labels[grid.lead :] if same else line.labels
        has_errors = any(entry.error for entry in line.entries)
        one_line_each = len(line.labels) == grid.lead
        apart = before and not same and (has_errors or not one_line_each or before.cell.industry != line.cell.industry)
        space = r"\addlinespace " if apart else ""
        yield space + _row([*names, *(entry.value for entry in line.entries)]) + "*" * has_errors
        if has_errors:
            yield _row([*[""] * len(names), *(entry.error for entry in line.entries)])
        before = line


def _row(texts: Sequence[str]) -> str:
    return " & ".join(map(_breakable, texts)) + r" \\"


def _breakable(text: str) -> str:
    """A word too long for a wrapped column may break anywhere."""
    return r"\allowbreak{}".join(map(escape, re.sub(r"(\S{12})(?=\S{4})", "\\1\n", labels.one_line(text)).split("\n")))


def _prose(text: str) -> str:
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return "".join(rf"\texttt{{{escape(part)}}}" if at % 2 else escape(part) for at, part in enumerate(parts))


def _warnings(notices: Sequence[Notice]) -> Iterator[str]:
    if notices:
        yield r"\clearpage\section*{Warnings}{\small\raggedright\parskip=0.5ex"
        for (industry, year), own in groupby(notices, key=lambda notice: (notice.industry, notice.year)):
            yield rf"\subsubsection*{{{escape(labels.industry(industry))}, {'across years' if year is None else year}}}"
            yield from (rf"\textbf{{{escape(each.cause)}.}} {_prose(each.message)}\par" for each in own)
        yield "}"


def _figures(figures: Mapping[str, tuple[str, Chart]]) -> Iterator[str]:
    """Two abreast, and not floats, of which LaTeX holds only a few."""
    if not figures:
        return
    yield r"\clearpage\section*{Figures}{\raggedright\lineskip=4ex"
    for name, (place, chart) in figures.items():
        title = escape(f"{place}: {chart.title}." if place else f"{chart.title}.")
        yield r"\begin{minipage}[t]{0.48\linewidth}\vspace{0pt}\raggedright"
        yield rf"\includegraphics[width=\linewidth]{{figures/{name}.pdf}}\par"
        yield rf"\footnotesize\textbf{{{title}}} {escape(chart.caption)}"
        yield r"\end{minipage}\hspace{0.015\linewidth}"
    yield r"\par}"
