"""What each verdict promises, and how the concerns about a result decide it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from revprod_core.checks import GRAVE, RESULTS, Concern
from revprod_core.notes import Message, Note, encoded
from revprod_core.terms import Basis

VERDICTS = ("sound", "caution", "unreliable")
# The largest errors that `sound` allows. Those of the correlations with the truth are what they lack of 1.
ELASTICITY, MEAN_MARKUP, MARKUP_CORRELATION, TFP_CORRELATION, BETA, WELFARE = 0.03, 0.05, 0.15, 0.1, 0.1, 0.15
CAUTION_ALLOWS = 3


class Promise(NamedTuple):
    """A result's name in a sentence, the term without which its verdict is not published, and what `sound` says."""

    label: str
    term: str
    sound: Note


def _promise(result: str, term: str, *, label: str, text: str, advice: str) -> tuple[str, Promise]:
    return result, Promise(label, term, Note(code=f"sound.{result}", text=text, advice=advice, rests_on=Basis.COUNTS))


PROMISES = dict(
    [
        _promise(
            "elasticities",
            "theta_m",
            label="elasticities",
            text=f"No check speaks against them, and each is likely within {ELASTICITY} of the truth.",
            advice="State the returns to scale. Only a wage bill can test how labor and capital are measured.",
        ),
        _promise(
            "markup_level",
            "mean_markup",
            label="markup level",
            text=f"No check speaks against it, and the mean markup is likely within {MEAN_MARKUP:.0%} of the truth.",
            advice="Report it with its range, since it is in proportion to the returns to scale.",
        ),
        _promise(
            "markups",
            "mean_markup",
            label="markups",
            text=f"No check speaks against them, and their mean is likely within {MEAN_MARKUP:.0%} of the truth.",
            advice="Report them with their range, since they are in proportion to the returns to scale.",
        ),
        _promise(
            "tfp",
            "theta_m",
            label="TFP",
            text=f"No check speaks against it, and its correlation with true TFP is likely over {1 - TFP_CORRELATION}.",
            advice="Say that it includes demand and quality, and is not physical productivity.",
        ),
        _promise(
            "curvature",
            "beta",
            label="curvature",
            text=f"No check speaks against it, and β is likely within {BETA} of the truth.",
            advice="Report it with its interval.",
        ),
        _promise(
            "welfare",
            "overall",
            label="welfare",
            text=f"No check speaks against it, and the overall gain is likely within {WELFARE:.0%} of its true value.",
            advice="Report it with its range, since it depends on the returns to scale.",
        ),
    ]
)


def about(results: Iterable[str], size: float, message: Message) -> Iterator[Concern]:
    return (Concern(result, size, message) for result in results)


def summed(result: str, allowed: float, *parts: tuple[float, Message]) -> Concern:
    """Errors that add up. The largest speaks for all."""
    _, message = max(parts, key=lambda part: part[0])
    return Concern(result, sum(part[0] for part in parts) / allowed, message)


def gravest(concerns: Iterable[Concern]) -> dict[str, Concern]:
    """By result. An error that could not be computed counts as grave, and `markups` promises their level too."""
    found = {result: Concern(result, 0.0, PROMISES[result].sound()) for result in RESULTS}
    for concern in concerns:
        concern = concern._replace(size=GRAVE) if pd.isna(concern.size) else concern
        for result in (concern.result, *["markups"] * (concern.result == "markup_level")):
            if concern.size > found[result].size:
                found[result] = concern._replace(result=result)
    return found


def word(size: float) -> str:
    return "sound" if size <= 1 else "caution" if size <= CAUTION_ALLOWS else "unreliable"


def verdicts(concerns: Iterable[Concern]) -> pd.DataFrame:
    """One row per result: result, verdict, reason and advice, and the `codes` of those two."""
    rows = []
    for result, size, message in gravest(concerns).values():
        verdict = word(size)
        said = PROMISES[result].sound() if verdict == "sound" else message
        rows.append((result, verdict, said.text, said.advice, encoded([said])))
    return pd.DataFrame(rows, columns=["result", "verdict", "reason", "advice", "codes"])
