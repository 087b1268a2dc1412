"""Processes that must be told the simulator's dates."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from skstop._support.saving import Immutable
from skstop._support.typing import Array
from skstop.processes._calendar import Calendar, read_grid


@dataclass(frozen=True, eq=False)
class Dated(Immutable):
    """A process of which each simulator keeps a copy that knows its dates."""

    # Fields, so that they reach workers and files; `dataclasses.replace` forgets them.
    _times: Array | None = field(default=None, init=False, repr=False)
    _today: datetime | None = field(default=None, init=False, repr=False)

    def on_dates(self, dates: Any, today: Any = None) -> Self:
        """Return a copy that knows its dates. A simulator calls this itself.

        Parameters
        ----------
        dates, today
            As in `Simulator`.

        Returns
        -------
        Process
            A process that can be stepped on its own, or inside a process of yours.
        """
        times, calendar = read_grid(dates, today)
        changes = {"_times": times, "_today": calendar and calendar.today}
        twin = object.__new__(type(self))
        vars(twin).update(self._fields() | changes | self._placed_fields(dates, today))
        twin.__post_init__()
        return twin

    def _placed_fields(self, dates: Any, today: Any) -> dict[str, Any]:
        """Return the other fields that change with the dates."""
        return {}

    @property
    def _calendar(self) -> Calendar | None:
        return None if self._today is None else Calendar(self._today)


def place(process: Any, dates: Any, today: Any) -> Any:
    """Return `process` on these dates; most processes have no use for them."""
    return process.on_dates(dates, today) if isinstance(process, Dated) else process
