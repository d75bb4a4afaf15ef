"""What the report and the LaTeX say of the rules of disclosure, and of the results that they withhold."""

from collections import defaultdict
from collections.abc import Iterable

from revprod_assets.report import labels
from revprod_assets.report.disclosure.published import CONVENTIONAL
from revprod_assets.report.results import Results
from revprod_assets.store.tables.years import METHODS, YEARLY
from revprod_core.disclosure.groups import CELL
from revprod_core.disclosure.rules import DOMINANCE, FEW, UNTESTED

_RULES = {FEW: "too few firms", DOMINANCE: "dominance", UNTESTED: "the firms that it rests on are not known"}


def counted(results: Results) -> str:
    """What the rules count."""
    return "enterprise" if results.settings.get("panel", {}).get("columns", {}).get("enterprise") else "firm"


def rules(results: Results) -> str:
    unit, disclosure = counted(results), results.disclosure
    largest = " or ".join(
        f"the {f'largest {unit} holds' if count == 1 else f'{count} largest {unit}s hold'} more than {100 * share:g}%"
        for count, share in disclosure.dominance
    )
    return (
        f"A result is withheld if it rests on fewer than {labels.counted(disclosure.fewest_firms, unit)} (too few "
        f"firms), or if {largest} of its weight (dominance). So is a result that would give it back by subtraction."
    )


def by_industry(results: Results) -> dict[str, list[str]]:
    """For each industry, a sentence for each kind of result: its methods and years, and the rule."""
    found = {}
    for industry in results.industries:
        years: dict[tuple[str, str, str], set[int | None]] = defaultdict(set)
        for row in results.rows("withheld", industry):
            years[row["what"], row["rule"], YEARLY if row["method"] == CELL else row["method"]].add(row["year"])
        methods: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        for what, rule, method in sorted(
            years, key=lambda key: (key[0], (*METHODS, CONVENTIONAL).index(key[2]), key[1])
        ):
            methods[what, _when(years[what, rule, method]), rule].append(method)
        if methods:
            found[labels.industry(industry)] = [
                f"{what} ({', '.join(own)}){when}: {_RULES[rule]}." for (what, when, rule), own in methods.items()
            ]
    return found


def _when(years: Iterable[int | None]) -> str:
    listed = labels.years(int(year) for year in years if year is not None)
    return f" in {listed}" if listed else ""
