"""Run the studies, and print their tables as Markdown."""

import argparse

import pandas as pd

from evidence.accuracy import accuracy
from evidence.chile import small_cells
from evidence.conventional import conventional
from evidence.inference import inference
from evidence.joint import joint
from evidence.models import models
from evidence.outside_tests import outside_tests
from evidence.overidentification import overidentification
from evidence.recovery import recovery
from evidence.technology import technology
from evidence.verdicts import verdicts
from evidence.years import years

STUDIES = {
    study.__name__: study
    for study in (
        recovery,
        inference,
        overidentification,
        small_cells,
        years,
        joint,
        technology,
        models,
        accuracy,
        conventional,
        verdicts,
        outside_tests,
    )
}


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        return "" if pd.isna(value) else f"{value:.4f}" if isinstance(value, float) else str(value)

    table = table.reset_index()
    lines = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evidence", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--jobs", type=int, help="processes; one a core by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    for name in arguments.studies or STUDIES:
        for title, table in STUDIES[name](arguments.jobs):
            print(f"### {title}\n\n{markdown(table)}\n", flush=True)


if __name__ == "__main__":
    main()
