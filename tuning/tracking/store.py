"""What the mirror needs from MLflow. To MLflow, a study or a trial is a "run"; here it is a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from orthotune.tuning.tracking.location import is_sql

KEY_TAG = "orthotune.key"
"""The record's id, a slash, and the trial's number or `study`: what a row stands for."""

MARK_TAG = "orthotune.mirrored"
"""How far a row has been written. It is written last, so a broken write is simply made again."""

RowStatus = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]


class Point(NamedTuple):
    """One value of a metric. `time` is in milliseconds since 1970."""

    key: str
    value: float
    time: int
    step: int


@dataclass(slots=True)
class Row:
    """What to write to one MLflow run. Writing it twice changes nothing."""

    key: str
    mark: str
    name: str
    status: RowStatus
    start: int
    end: int | None
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)


class StoredRow(NamedTuple):
    id: str
    key: str
    mark: str
    deleted: bool


class Store(Protocol):
    """One experiment, which is created or restored when the store is opened.

    `is_own` says that it lies in the workspace's own database, which no other workspace writes to.
    """

    experiment: str
    is_own: bool
    rows_at_once: int

    def stored(self) -> list[StoredRow]:
        """List the rows that any record has written, deleted ones too."""

    def set_deleted(self, ids: Sequence[str], deleted: bool) -> None:
        """Move rows into MLflow's bin, or out of it."""

    def write(self, rows: Sequence[Row], ids: dict[str, str]) -> None:
        """Write the rows. Those whose keys are not in `ids` are created, and added to it."""

    def tag_experiment(self, key: str, value: str) -> None: ...

    def attach(self, row_id: str, files: Mapping[str, Path]) -> None:
        """Store files as a row's artifacts, each under its relative path."""

    def close(self) -> None: ...


def store_class(uri: str) -> type:
    """Import and return the kind of store for a URI; it is opened with (uri, folder)."""
    if is_sql(uri):
        from orthotune.tuning.tracking.sql_store import SqlStore

        return SqlStore
    from orthotune.tuning.tracking.client_store import ClientStore

    return ClientStore
