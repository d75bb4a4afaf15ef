"""The reasons for the verdicts, each once, with the results and the industries that it concerns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from revprod_assets.report import labels
from revprod_assets.report.results import Estimate, Results


class Reason(NamedTuple):
    """`results` and `reason` are those of the first of the estimates. The others have the same cause."""

    verdict: str
    results: list[str]
    estimates: list[Estimate]
    reason: str
    advice: str

    @property
    def subject(self) -> str:
        return labels.listed([labels.RESULTS[result] for result in self.results])


def of_doubts(results: Results, found: Sequence[Estimate]) -> list[Reason]:
    """Those of the verdicts other than sound, the gravest first. Reasons that differ only in figures are one."""
    concerned: dict[tuple[str, tuple], dict[int, list[str]]] = defaultdict(dict)
    first = {}
    for position, each in enumerate(found):
        rows = {row["result"]: row for row in results.rows_of("verdicts", each)}
        for row in (rows[result] for result in labels.RESULTS if result in rows):
            if row["verdict"] not in (None, "sound"):
                key = row["verdict"], row["messages"][0].kind
                concerned[key].setdefault(position, []).append(row["result"])
                first[key, position] = row
    reasons = []
    for key, by_estimate in sorted(concerned.items(), key=_urgency):
        widest, *others = sorted(by_estimate, key=lambda position: -len(by_estimate[position]))
        row, estimates = first[key, widest], [found[position] for position in (widest, *sorted(others))]
        reasons.append(Reason(key[0], by_estimate[widest], estimates, row["reason"], row["advice"]))
    return reasons


def _urgency(cause: tuple[tuple[str, tuple], dict[int, list[str]]]) -> tuple[bool, int]:
    (verdict, *_), by_estimate = cause
    return verdict != "unreliable", -sum(map(len, by_estimate.values()))
