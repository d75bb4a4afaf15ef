"""From the panel file to the sample of each cell."""

from functools import partial

import pandas as pd

from revprod_assets.pipeline.source import Source
from revprod_assets.pipeline.stage import Cut, Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.stored import StoredCell, packed, panel_rows, unpacked
from revprod_assets.store.schema import Table
from revprod_assets.store.tables import panel
from revprod_assets.study import Study
from revprod_core.errors import RevprodError, SampleTooSmallError
from revprod_core.panel.sample import Selection, material_share, select_rows
from revprod_core.panel.schema import enterprises, require_enterprises


def cut_panel(source: Source, study: Study) -> Cut:
    frame, loaded = source.panel.frame, source.panel
    rows = frame.assign(material_share=material_share(frame), characteristics=packed(frame, study.spec.columns))
    lines = [*loaded.account, ("rows in the prepared panel", len(frame)), *((note, None) for note in loaded.notes)]
    rows = rows.reindex(columns=list(panel.PREPARED_PANEL.columns))
    labels = pd.DataFrame(list(loaded.industry_labels.items()), columns=["code", "label"])
    whole = [(panel.PANEL_ACCOUNT, numbered(lines)), (panel.INDUSTRY_LABELS, labels)]
    return Cut(rows, whole, partial(_as_users_know_them, study))


def _as_users_know_them(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """Each amount with its name in the file, and a material share only where it does not follow from the amounts."""
    own_share = rows["material_share"] != rows["materials"] / rows["revenue"]
    rows = unpacked(rows.assign(material_share=rows["material_share"].where(own_share)), "characteristics")
    named = {role: name for role, name in study.panel.columns if name not in (role, None, "")}
    return rows.rename(
        columns={role: f"{role} ({named[role]})" for role in named.keys() - {"industry", "year", "firm"}}
    )


def cut_optional(table: Table, source: Source, study: Study) -> Cut:
    """The rows that have a value in the table's own column."""
    return Cut(source.panel.frame.reindex(columns=list(table.columns)).dropna())


def cut_enterprises(source: Source, study: Study) -> Cut:
    frame = source.panel.frame
    named = enterprises(frame, "enterprise") if study.panel.columns.enterprise else None
    if named is not None:
        require_enterprises(named)
    return Cut(frame[["industry", "year", "firm"]].assign(enterprise=named).dropna())


def clean_cell(inputs: Inputs, unit: Unit) -> Outcome:
    spec = inputs.study.spec
    selection = select_rows(panel_rows(inputs.tables["prepared_panel"]), StoredCell.of(inputs).year, spec)
    kept = inputs.tables["prepared_panel"].loc[selection.kept.index]
    rows = {
        "cleaned_panel": kept.rename(columns={"year": "row_year"}),
        "dropped_rows": selection.dropped.rename(columns={"year": "row_year"}),
        "sample_account": _account(selection),
    }
    try:
        selection.sample(spec)
    except RevprodError as error:
        return Outcome(rows, "skipped" if isinstance(error, SampleTooSmallError) else "failed", str(error))
    return Outcome(rows)


def _account(selection: Selection) -> pd.DataFrame:
    lost = selection.dropped["reason"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    kept = len(selection.kept)
    first = ("rows in the window", kept + len(selection.dropped))
    return numbered([first, *lost.items(), ("rows kept", kept), ("firms (n)", selection.firms)])


def numbered(lines: list) -> pd.DataFrame:
    return pd.DataFrame(lines, columns=["item", "rows"]).rename_axis("line").reset_index()


PREPARED_PANEL = Stage(
    name="prepared_panel",
    tables=(panel.PREPARED_PANEL, panel.PANEL_ACCOUNT, panel.INDUSTRY_LABELS),
    group=groups.DATA,
    cut=cut_panel,
    settings=lambda study: {"columns": sorted(study.spec.columns)},
)

# These are apart from the panel, so that a new index, wage bill or owner reaches no yearly cell.
PRICE_INDEX = Stage(
    name="price_index", tables=(panel.PRICE_INDEX,), group=groups.DATA, cut=partial(cut_optional, panel.PRICE_INDEX)
)
WAGE_SHARES = Stage(
    name="wage_shares", tables=(panel.WAGE_SHARES,), group=groups.DATA, cut=partial(cut_optional, panel.WAGE_SHARES)
)

ENTERPRISES = Stage(name="enterprises", tables=(panel.ENTERPRISES,), group=groups.DATA, cut=cut_enterprises)

# Every other stage of the paper's estimator needs this one, and so is off with it.
CLEANED_PANEL = Stage(
    name="cleaned_panel",
    tables=(panel.CLEANED_PANEL, panel.DROPPED_ROWS, panel.SAMPLE_ACCOUNT),
    group=groups.STEPS,
    compute=clean_cell,
    switch="yearly",
    needs=(PREPARED_PANEL,),
    reads=(panel.PREPARED_PANEL,),
    settings=lambda study: study.spec.settings_of("sample"),
)
