"""The run history's connections."""

import dagster as dg
from sqlalchemy import Engine, event

from revprod_assets.assets.instance import open_history


def test_queries_of_the_event_log_share_a_connection_until_the_history_is_closed(tmp_path):
    opened = []

    def count(*_):
        opened.append(1)

    def connections(instance):
        instance.all_asset_keys()
        opened.clear()
        instance.all_asset_keys()
        return len(opened)

    event.listen(Engine, "connect", count)
    try:
        with open_history(tmp_path) as instance:
            assert connections(instance) == 0
        assert not list(tmp_path.rglob("*-wal"))
        with dg.DagsterInstance.from_config(str(tmp_path / "dagster")) as instance:
            assert connections(instance) > 0
    finally:
        event.remove(Engine, "connect", count)
