"""The parts of Dagster that the run history uses and that Dagster does not promise to keep, as we know them."""

import inspect
import pkgutil

EVENT_LOG = "dagster._core.storage.event_log:SqliteEventLogStorage"
# By their key in dagster.yaml.
STORAGES = {
    "local_artifact_storage": "dagster._core.storage.root:LocalArtifactStorage",
    "run_storage": "dagster._core.storage.runs:SqliteRunStorage",
    "schedule_storage": "dagster._core.storage.schedules:SqliteScheduleStorage",
}
NO_CAPTURE = "dagster._core.storage.noop_compute_log_manager:NoOpComputeLogManager"
REPORT_FAILURE = "dagster:DagsterInstance.report_run_failed"
# It writes the table alembic_version.
VERSION_STAMP = "dagster._core.storage.sql:stamp_alembic_rev"

# Every method that event_log.py overrides or calls.
HOOKS = {
    "__init__": "(self, base_dir, inst_data=None)",
    "from_config_value": "(inst_data, config_value)",
    "run_connection": "(self, run_id=None)",
    "index_connection": "(self)",
    "path_for_shard": "(self, run_id)",
    "conn_string_for_shard": "(self, shard_name)",
    "has_table": "(self, table_name)",
    "store_event": "(self, event)",
    "get_asset_records": "(self, asset_keys=None)",
    "dispose": "(self)",
}

# The keys of a class's settings, or the signature of a function. None if it only has to exist.
_KNOWN: dict[str, set[str] | str | None] = {
    **{name: {"base_dir"} for name in (EVENT_LOG, *STORAGES.values())},
    **{f"{EVENT_LOG}.{hook}": signature for hook, signature in HOOKS.items()},
    NO_CAPTURE: set(),
    REPORT_FAILURE: "(self, dagster_run, message=None, job_failure_data=None)",
    VERSION_STAMP: None,
}


def first_change() -> str | None:
    """The short name of a part that is missing or different, if there is one."""
    return next((name.partition(":")[2] for name in _KNOWN if not is_unchanged(name)), None)


def is_unchanged(name: str) -> bool:
    known = _KNOWN[name]
    try:
        part = pkgutil.resolve_name(name)
        if isinstance(known, set):
            return set(part.config_type()) == known
        return known is None or _without_types(inspect.signature(part)) == known
    except (ImportError, AttributeError, TypeError, ValueError):
        return False


def _without_types(signature: inspect.Signature) -> str:
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in signature.parameters.values()]))
