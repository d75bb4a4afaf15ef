"""Runs are killed at random points. What is left is never a mix, and the next run finishes it."""

import multiprocessing
import os
import random
import shutil
import signal
import time
from unittest.mock import patch

import pytest

from revprod_assets.cli import main
from revprod_assets.pipeline import run as pipeline_run
from revprod_assets.store.database import Session, Store
from tests.assets.studies import Folder, revprod, two_industries

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

FLAGS = ["--draws", "12"]
STEPS = {"displacing": "displace_units", "restoring": "restore_units"}


def command(config):
    # Saving after every task puts many more of the random points inside a transaction.
    pipeline_run.SAVE_EVERY_SECONDS = 0
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        main(["run", "--config", config, *FLAGS])
    finally:
        # multiprocessing would report an interrupt of its own clean-up as status 1.
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def started(folder):
    """From a process that has done its imports, so that no kill is wasted on them."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["revprod_assets.definitions", "revprod_assets.cli.run", "matplotlib.figure", "pytest"]
    )
    process = context.Process(target=command, args=(str(folder.config),))
    process.start()
    while not (folder.out / "revprod.pid").exists():
        assert process.is_alive()
        time.sleep(0.002)
    return process


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A finished study, the same after a revision of all its data, and how long a run takes."""
    old = Folder(tmp_path_factory.mktemp("old"), two_industries(years=4))
    started(old).join()
    new = Folder(tmp_path_factory.mktemp("new"), old.panel.assign(labor=old.panel["labor"] ** 1.01))
    process, begun = started(new), time.monotonic()
    process.join()
    assert process.exitcode == 0
    return old, new, time.monotonic() - begun


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_killed_run_resumes_to_the_store_of_an_unbroken_one(unbroken, tmp_path, seed):
    old, new, seconds = unbroken
    how = signal.SIGINT if seed % 4 >= 2 else signal.SIGKILL
    points = random.Random(seed)
    while True:
        shutil.rmtree(tmp_path / "study", ignore_errors=True)
        if seed % 2:
            shutil.copytree(old.path, tmp_path / "study")
        folder = Folder(tmp_path / "study", new.panel)
        process = started(folder)
        process.join(points.uniform(0, seconds))
        if process.is_alive():
            os.kill(process.pid, how)
            process.join(300)
        if process.exitcode != 0:  # A run that finished first proves nothing.
            break
    assert process.exitcode in (-how, 130)

    saved = None
    if folder.store.exists():
        left = folder.contents()
        assert any(all(left[table] <= whole[table] for table in left) for whole in (old.contents(), new.contents()))
        if "lineage" in left and left["lineage"] <= new.contents()["lineage"]:
            saved = folder.query("SELECT fingerprint, computed_at FROM lineage")

    assert revprod("run", "--config", folder.config, *FLAGS) == 0
    assert folder.contents() == new.contents()
    if saved is not None:
        assert len(folder.query("FROM lineage").merge(saved)) == len(saved), "finished work was done again"


def killed_in(step, number, config):
    """A run that kills itself just after its `number`th statement in a step."""
    original, execute, left = getattr(pipeline_run, STEPS[step]), Session.execute, [number]

    def counted(*arguments):
        execute(*arguments)
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(*arguments):
        with patch.object(Session, "execute", counted):
            return original(*arguments)

    setattr(pipeline_run, STEPS[step], watched)
    command(config)


def killed_while_pruning(moment, config):
    """Before the drop is committed, before the copy is made, before it replaces the store, or just after."""
    owner, name = [(Session, "execute"), (Store, "compact"), (shutil, "copymode"), (Store, "compact")][moment]
    original = getattr(owner, name)

    def fatal(*arguments):
        if moment != 1:
            original(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal)
    main(["prune", "--config", config])


def ended(target, *arguments):
    process = multiprocessing.get_context("forkserver").Process(target=target, args=arguments)
    process.start()
    process.join(300)
    return process.exitcode


@pytest.fixture(scope="module")
def revised(unbroken, tmp_path_factory):
    """A study that has the results of the new data, and has displaced those of the old."""
    old, new, _ = unbroken
    folder = old.copy(tmp_path_factory.mktemp("revised") / "study")
    folder.write(new.panel)
    folder.run(draws=int(FLAGS[1]))
    return folder


def assert_nothing_was_lost(folder, wanted):
    folder.write(wanted.panel)
    run = folder.run(draws=int(FLAGS[1]))
    assert not any(work.computed for stage, work in run.work.items() if not stage.cut)
    assert folder.contents() == wanted.contents()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("step", STEPS)
def test_a_kill_while_work_is_displaced_or_restored_loses_none(unbroken, revised, tmp_path, step, seed):
    old, new, _ = unbroken
    folder = revised.copy(tmp_path / "study")
    folder.write(old.panel)
    assert ended(killed_in, step, random.Random(seed).randint(1, 40), str(folder.config)) == -signal.SIGKILL
    left = folder.contents()
    assert any(all(left[table] <= whole[table] for table in left) for whole in (old.contents(), new.contents()))
    for wanted in (old, new):
        assert_nothing_was_lost(folder, wanted)


@pytest.mark.slow
@pytest.mark.parametrize("moment", range(4))
def test_a_kill_while_pruning_leaves_the_results_and_the_next_prune_finishes(unbroken, revised, tmp_path, moment):
    folder = revised.copy(tmp_path / "study")
    assert ended(killed_while_pruning, moment, str(folder.config)) == -signal.SIGKILL
    assert_nothing_was_lost(folder, unbroken[1])
    assert revprod("prune", "--config", folder.config) == 0
    assert folder.contents() == unbroken[1].contents()
    assert folder.store.stat().st_size < revised.store.stat().st_size
    assert not list(folder.out.glob("revprod.new*"))
