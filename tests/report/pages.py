"""Follows a page of the docs as a reader would, block by block."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.assets.studies import ROOT, revprod


class Followed(NamedTuple):
    """The page and what it printed, each on one line; its folder; its variables; and the config that it drafted."""

    text: str
    printed: str
    folder: Path
    variables: dict
    draft: str


def follow(name, folder):
    """Python and revprod are run, and a block of TOML replaces the config. Other languages are for the reader."""
    text, variables, printed, draft = (ROOT / "docs" / name).read_text(encoding="utf-8"), {}, io.StringIO(), ""
    config = folder / "revprod.toml"
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(printed), redirect_stderr(printed):
        patch.chdir(folder)
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if language == "python":
                exec(block, variables)
            elif language == "toml":
                draft = draft or config.read_text(encoding="utf-8")
                config.write_text(block, encoding="utf-8")
            elif language == "console":
                program, *arguments = shlex.split(block)
                assert program == "revprod"
                assert revprod(*arguments) == 0, printed.getvalue()
    return Followed(" ".join(text.split()), " ".join(printed.getvalue().split()), folder, variables, draft)
