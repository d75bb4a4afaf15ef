"""The verdicts in the UI: as tables on their asset's page, and as one check for each result."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from revprod_assets.assets.text_tables import place, text_table
from revprod_assets.interrupts import deferring_interrupts
from revprod_assets.pipeline.run import Run
from revprod_assets.report import labels
from revprod_assets.report.tables.text_table import entry
from revprod_assets.stages.verdicts import VERDICTS
from revprod_assets.store.database import Session
from revprod_core.verdicts import concerns
from revprod_core.verdicts.ranges import ASSUMPTIONS

# An industry's main estimate is the joint one, or else that of its last cell.
_OF_MAIN_ESTIMATES = """
    FROM {} SEMI JOIN (
        SELECT DISTINCT ON (industry) industry, estimator, year FROM verdicts
        ORDER BY industry, estimator = 'joint' DESC, year DESC
    ) USING (industry, estimator, year) ORDER BY ALL"""


def verdict_metadata(session: Session) -> dict[str, Any]:
    words: dict[str, dict[str, str]] = {}
    for row in _main_rows(session, "verdicts"):
        blank = {"estimate": place(row)} | dict.fromkeys(labels.RESULTS.values(), "")
        words.setdefault(place(row), blank)[labels.RESULTS[row["result"]]] = row["verdict"]
    spans = [
        {
            "estimate": place(row),
            "result": labels.head(row["term"]),
            "value": entry(row["estimate"], term=row["term"]).value,
            "range": labels.span(row["low"], row["high"], row["term"]),
            "moved most by": ASSUMPTIONS.get(row["moved_most_by"], ""),
        }
        for row in _main_rows(session, "ranges")
        if row["term"] in ("mean_markup", "overall")
    ]
    tables = {"verdicts": list(words.values()), "ranges under other assumptions": spans}
    return {name: text_table(rows) for name, rows in tables.items() if rows}


@dg.multi_asset_check(
    name="show_verdicts",
    specs=[
        dg.AssetCheckSpec(
            result,
            asset=VERDICTS.name,
            description=f"Whether the verdict on {name} is sound for each industry's main estimate. "
            "That is the joint estimate, or else the estimate of the last year.",
        )
        for result, name in labels.RESULTS.items()
    ],
    can_subset=True,
)
def verdict_checks(
    context: dg.AssetCheckExecutionContext, study: dg.ResourceParam[Run]
) -> Iterator[dg.AssetCheckResult]:
    with deferring_interrupts(), study.store.reading() as session:
        verdicts = _main_rows(session, "verdicts")
    for key in sorted(context.selected_asset_check_keys):
        # Dagster shows a check that gives no result as skipped.
        if rows := [row for row in verdicts if row["result"] == key.name]:
            metadata: dict[str, Any] = {word: sum(row["verdict"] == word for row in rows) for word in concerns.VERDICTS}
            doubts = [
                {"estimate": place(row)} | {name: row[name] for name in ("verdict", "reason", "advice")}
                for row in rows
                if row["verdict"] != "sound"
            ]
            if doubts:
                metadata["reasons"] = text_table(doubts)
            yield dg.AssetCheckResult(
                check_name=key.name, passed=not doubts, severity=dg.AssetCheckSeverity.WARN, metadata=metadata
            )


def _main_rows(session: Session, table: str) -> list[dict[str, Any]]:
    return session.arrow(_OF_MAIN_ESTIMATES.format(table)).to_pylist()
