"""The folder of an export. It lists the files that revprod wrote, and no other is ever replaced or removed."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from revprod_assets.errors import ConfigError

MANIFEST = "revprod-export.json"
# What LaTeX makes of results.tex, and what a file manager leaves.
_BY_PRODUCTS = re.compile(r"results\.(pdf|aux|log|out|fls|fdb_latexmk|synctex\.gz)|(.*/)?(\.DS_Store|Thumbs\.db)")


@contextmanager
def replacing(folder: Path, version: dict[str, Any]) -> Iterator[Path]:
    """A draft folder, whose files are moved in once all are written.

    Earlier files stay only if they are of the same `version`, so that an export never mixes two sets of
    results, and firms' rows never lie among files that are said to hold aggregates.
    """
    earlier = _manifest(folder)
    draft = folder / ".revprod-draft"
    shutil.rmtree(draft, ignore_errors=True)
    old = {name for name in earlier.get("files", []) if (folder / name).resolve().is_relative_to(folder.resolve())}
    if not version["aggregates_only"]:
        require_outside_aggregates(folder)
    elif others := sorted(
        name for name in _files(folder) - old - {MANIFEST} if not _is_harmless(folder, name, earlier)
    ):
        raise ConfigError(
            f"{folder} has other files, such as {others[0]}, which may hold firms' data. "
            "Move them away, or choose an empty folder with --to."
        )
    draft.mkdir(parents=True)
    try:
        yield draft
        new = _files(draft)
        if foreign := sorted(name for name in new - old if (folder / name).exists()):
            raise ConfigError(f"{folder / foreign[0]} exists, and is not from an export. Choose another --to.")
        if earlier.get("version") != version:
            for name in old:
                (folder / name).unlink(missing_ok=True)
                with suppress(OSError):
                    (folder / name).parent.rmdir()
            old = set()
        (draft / MANIFEST).write_text(json.dumps({"version": version, "files": sorted(old | new)}, indent=2))
        for name in (MANIFEST, *new):
            (folder / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(folder / name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def require_outside_aggregates(path: Path) -> None:
    """For a file or a folder that will hold firms' data."""
    for folder in filter(lambda folder: _is_safe(_manifest(folder)), path.resolve().parents):
        raise ConfigError(
            f"{folder} is an export of aggregates, which may leave the secure room, and {path.name} would put firms' "
            "data in it. Choose another place with --to."
        )


def _is_harmless(folder: Path, name: str, earlier: dict[str, Any]) -> bool:
    """The report has aggregates only, and so has what was made from an earlier export of them."""
    is_report = name.endswith(".html") and b'<meta name="revprod-fingerprint"' in (folder / name).read_bytes()
    return _is_safe(earlier) and (is_report or bool(_BY_PRODUCTS.fullmatch(name)))


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / MANIFEST).read_text())
    except (OSError, ValueError):
        return {}


def _is_safe(manifest: dict[str, Any]) -> bool:
    return manifest.get("version", {}).get("aggregates_only", False)


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
