"""What can go wrong in the world outside the estimator."""

from revprod_core.errors import InputError, RevprodError


class ConfigError(InputError):
    """The config or a flag cannot be used as it is."""


class StoreError(InputError):
    """The store cannot be opened, and was left as it was."""


class StoreBusyError(StoreError):
    """Another process is using the store."""


class InTheWayError(InputError):
    """Something that revprod did not write has a name that it needs."""


class SchedulerError(InputError):
    """The Dask cluster cannot be used."""


class WriteError(RevprodError):
    """Results could not be saved. What was saved before is intact."""


class WorkerError(RevprodError):
    """A process that did part of the work is gone. What was finished before is saved."""


class UpstreamError(RevprodError):
    """An asset was materialized alone, but what it is made from is missing or outdated."""


class SchemaError(RevprodError):
    """Rows broke the schema of their table, and were not written."""

    def __init__(self, table: str, failures: str) -> None:
        super().__init__(
            f"Rows for the table {table} break its schema, so they were not written. "
            f"This is a fault of revprod: please report it.\n{failures}"
        )
        self.table = table
