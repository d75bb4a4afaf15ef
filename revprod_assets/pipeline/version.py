"""The version of the code, as far as it can change a result."""

import hashlib
from functools import cache
from pathlib import Path

import revprod_core


@cache
def code_version() -> str:
    """The release, and a hash of the core and the stages: an edit to either outdates what they computed."""
    digest = hashlib.sha256()
    for folder in (Path(revprod_core.__file__).parent, Path(__file__).parents[1] / "stages"):
        for source in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{revprod_core.__version__}+{digest.hexdigest()[:12]}"
