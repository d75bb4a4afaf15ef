"""The code version follows what the code does, and nothing else."""

import shutil
import subprocess
import sys

import pytest

from revprod_assets.pipeline import code_version as version
from tests.assets.studies import ROOT

SOURCE = '''\
"""A module."""


def share(cost, revenue=None, *, names={"a": 1, **{}}):
    """A function."""
    if cost:  # a comment
        cost = min(cost, 1)
        revenue = (cost + 1) * 2
    Term("cost", label="Cost", meaning=f"The cost of {cost} units.")
    return f"θ#{cost:.{revenue}f}of{revenue!r:>5}" "in_all"
'''


@pytest.fixture
def version_of(tmp_path, monkeypatch):
    monkeypatch.setattr(version.revprod_core, "__file__", str(tmp_path / "__init__.py"))
    monkeypatch.setattr(version, "_MEMO", tmp_path / "memo.txt")
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def of(source):
        (tmp_path / "shares.py").write_bytes(source.encode())
        return version.code_version.__wrapped__()

    return of


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a comment", "another comment"),
        ("A module.", "The module\n\nof shares."),
        ('    """A function."""\n', ""),
        ("min(cost, 1)", "min(\n            cost,\n            1,\n        )"),
        ("if cost:", "if (cost):"),
        ('"a"', "'a'"),
        ('" "in_all', "in_all"),
        ('label="Cost"', 'label="Costs"'),
        ("The cost of {cost} units.", "What {cost:,} units cost."),
        ("\n", "\r\n\r\n"),
    ],
)
def test_comments_wording_and_layout_leave_it_alone(version_of, old, new):
    assert old in SOURCE
    assert version_of(SOURCE.replace(old, new)) == version_of(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cost, 1)", "cost, 1.0)"),
        ("cost, 1)", "cost, True)"),
        ("(cost + 1) * 2", "cost + 1 * 2"),
        ("        revenue = (", "    revenue = ("),
        ("θ#", "θ##"),
        ('Term("cost"', 'Term("costs"'),
        ("}f}", "}g}"),
        ("!r", ""),
        ("revenue=None", "revenue"),
        ('"a": 1, **{}', '**{}, "a": 1'),
    ],
)
def test_any_change_to_the_code_changes_it(version_of, old, new):
    assert version_of(SOURCE.replace(old, new)) != version_of(SOURCE)


def test_an_edited_label_or_message_of_the_core_leaves_it_alone(tmp_path, monkeypatch):
    core = shutil.copytree(ROOT / "revprod_core", tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(version, "_MEMO", tmp_path / "memo.txt")
    before = version.code_version.__wrapped__()
    monkeypatch.setattr(version.revprod_core, "__file__", str(core / "__init__.py"))
    for name, old, is_same in [
        ("display/labels.py", '"n/a"', True),
        ("terms.py", '"Mean markup"', True),
        ("joint/checks.py", '"The material share is hard to believe"', True),
        ("joint/notes.py", '"Merge the rare category with another."', True),
        ("joint/checks.py", '"share_level"', False),
    ]:
        text = (core / name).read_text(encoding="utf-8")
        assert old in text
        (core / name).write_text(text.replace(old, f'{old[:-1]}s"'), encoding="utf-8")
        assert (version.code_version.__wrapped__() == before) == is_same


def test_sources_that_have_not_changed_are_not_parsed_again(version_of, monkeypatch):
    first = version_of(SOURCE)
    monkeypatch.setattr(version, "ast", None)
    assert version_of(SOURCE) == first


@pytest.mark.parametrize("minor", [minor for minor in range(11, 16) if minor != sys.version_info.minor])
def test_it_is_the_same_on_another_python(minor, tmp_path):
    python = shutil.which(f"python3.{minor}")
    if not python or subprocess.run([python, "-V"], capture_output=True).returncode:
        pytest.skip(f"needs python3.{minor} on the PATH")
    # That Python has none of the packages which importing the core would need.
    program = (
        "import runpy, sys, types\n"
        "sys.modules['revprod_core'] = types.SimpleNamespace(__file__=sys.argv[1], __version__='')\n"
        "print(runpy.run_path(sys.argv[2])['code_version']())"
    )
    core = shutil.copytree(ROOT / "revprod_core", tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (core / "shares.py").write_text(SOURCE, encoding="utf-8")
    arguments = ["-B", "-c", program, core / "__init__.py", version.__file__]
    assert subprocess.check_output([python, *arguments]) == subprocess.check_output([sys.executable, *arguments])
