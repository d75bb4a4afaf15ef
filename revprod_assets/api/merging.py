"""From a folder of results back to the user's own file."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from revprod_assets.errors import ConfigError
from revprod_assets.export.merge.firm_results import read_estimates
from revprod_assets.export.merge.new_columns import free_prefix, new_columns
from revprod_assets.export.merge.writers import Writer, headed_table, unpacked_name, writer_for
from revprod_assets.export.output_folder import require_outside_aggregates
from revprod_assets.export.panel_files import panel_of_last_run
from revprod_assets.pipeline.source import hash_files
from revprod_assets.readers.originals import Original, read_originals
from revprod_assets.store.database import Store
from revprod_assets.store.last_run import latest_input, latest_settings
from revprod_core.errors import PanelError


@dataclass(frozen=True, repr=False)
class Merged:
    """What `merge_results` wrote. Printing it gives a summary.

    Attributes
    ----------
    paths : list of Path
        The new files, one for each file of the panel.
    columns : dict
        The meaning of each new column.
    matched : dict
        By estimator, how many rows got its results. In a wide file, each year of a row counts as one.
    missing : DataFrame
        The rows that got none: estimator, reason and rows.
    notes : list of str
        What the results assume, and what the copies do not keep.
    """

    paths: list[Path]
    columns: dict[str, str]
    matched: dict[str, int]
    missing: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        names = list(self.columns)
        yield f"Wrote {', '.join(map(str, self.paths))}, with {len(names)} new columns, {names[0]} to {names[-1]}."
        for estimator, matched in self.matched.items():
            own = self.missing[self.missing["estimator"] == estimator]
            yield f"{estimator}: {matched:,} rows have results" + (
                f", and {own['rows'].sum():,} have none:" if len(own) else "."
            )
            yield from (f"{rows:>10,}  {reason}" for reason, rows in zip(own["reason"], own["rows"], strict=True))
        yield from self.notes


def merge_results(
    results: str | PathLike[str] = "results", to: str | PathLike[str] | None = None, force: bool = False
) -> Merged:
    """Write a copy of the panel's own file, with each firm's results as new columns.

    The copy has the format, rows, order, columns and labels of the original, which is never changed. The new columns
    have names such as ``rp_joint_markup`` and ``rp_yearly_tfp``.

    Parameters
    ----------
    results : str or Path
        The folder of results of `revprod run`.
    to : str or Path, optional
        The new file, or a folder for it. By default it is the folder ``merged`` in the folder of results.
    force : bool
        Whether to replace a file that exists. The panel's own files are never replaced.

    Returns
    -------
    Merged
        The paths of the new files, and how many rows got no result and why.

    Raises
    ------
    PanelError
        If the panel's file is gone, or has changed since the run.

    Examples
    --------
    >>> print(merge_results("results"))  # doctest: +SKIP
    """
    store = Store(Path(results).expanduser())
    store.check()
    with store.reading() as session:
        settings, inputs = latest_settings(session), latest_input(session)
        industries, estimates = read_estimates(session)
    if not estimates:
        raise ConfigError(f"{store.folder} holds no results for single firms. Run `revprod run`, and see what it says.")
    panel = panel_of_last_run(settings, store.folder)
    _require_unchanged(panel.files(), panel.patterns(), inputs)
    files = read_originals(panel)
    writers = [writer_for(file) for file in files]
    targets = _targets(files, writers, Path(to).expanduser() if to else store.folder / "merged")
    for target in targets:
        require_outside_aggregates(target)
        _require_free(target, [*panel.files(), *map(Path, inputs["path"]), store.path], force)

    prefix = free_prefix(name for file in files for name in headed_table(file.source).names)
    labels: dict[str, str] = {}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    drafts = [target.with_name(f".{target.name}.revprod-draft") for target in targets]
    try:
        for file, writer, draft in zip(files, writers, drafts, strict=True):
            columns, own = new_columns(file, industries, estimates, prefix)
            draft.parent.mkdir(parents=True, exist_ok=True)
            writer.write(file.source, columns, draft)
            labels |= columns.labels
            for estimator, by_reason in own.items():
                counts[estimator] += by_reason
        _require_unchanged(panel.files(), panel.patterns(), inputs)
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    finally:
        for draft in filter(Path.exists, drafts):
            draft.unlink()

    matched = {estimator: by_reason.pop("", 0) for estimator, by_reason in counts.items()}
    missing = [(estimator, *pair) for estimator, by_reason in counts.items() for pair in by_reason.most_common()]
    notes = [
        f"The joint and yearly results assume returns to scale of {settings['spec']['returns_to_scale']:g}.",
        *(["The yearly TFP, output and price compare only within one industry and year."] * ("yearly" in counts)),
        *(["In this wide file, each year of a row was counted as a row."] if panel.layout == "wide" else []),
        *dict.fromkeys(writer.note for writer in writers if writer.note),
    ]
    return Merged(targets, labels, matched, pd.DataFrame(missing, columns=["estimator", "reason", "rows"]), notes)


def _require_unchanged(files: list[Path], patterns: Sequence[Path], inputs: pd.DataFrame) -> None:
    if not files:
        raise PanelError(f"The run read {', '.join(map(str, patterns))}, which is no longer there. Put it back.")
    now = hash_files(files)
    for path in now.loc[~now["sha256"].isin(inputs["sha256"]), "path"]:
        raise PanelError(
            f"{path} has changed since the run, or is new, so the results may not belong to its rows. "
            "Run `revprod run` again, which recomputes only what has changed, and then merge."
        )


def _targets(files: Sequence[Original], writers: Sequence[Writer], to: Path) -> list[Path]:
    if to.suffix and not to.is_dir():
        if len(files) > 1:
            raise ConfigError(f"The panel has {len(files)} files, and each gets a copy. Name a folder with --to.")
        if to.suffix.lower() != writers[0].suffix.lower():
            raise ConfigError(f"The copy of {files[0].source.label} is a {writers[0].suffix} file. End {to} in that.")
        return [to]
    stems = [unpacked_name(file.source).stem for file in files]
    if len({stem.casefold() for stem in stems}) < len(stems):
        # As in 2015/firms.dta and 2016/firms.dta.
        stems = [f"{number}_{stem}" for number, stem in enumerate(stems, start=1)]
    return [to / f"{stem}_revprod{writer.suffix}" for stem, writer in zip(stems, writers, strict=True)]


def _require_free(target: Path, inputs: Sequence[Path], force: bool) -> None:
    if not target.exists():
        return
    if any(path.exists() and target.samefile(path) for path in inputs):
        raise ConfigError(f"{target} is one of the study's own files, which are never replaced. Choose another --to.")
    if not force:
        raise ConfigError(f"{target} exists. Choose another name with --to, or add --force to replace it.")
