"""A river's steps of time. Weeks are made of days: whatever is read by the day is then taken seven days at a time."""

from dataclasses import dataclass

import numpy as np

from forebay.solvers.river._flows import Ensemble, step_seconds

WEEK = 7  # days


@dataclass(frozen=True, eq=False)
class Steps:
    """Some days or months, of which `length` make a step. Any that are left over at the end are in no step."""

    dates: np.ndarray
    length: int = 1

    def __len__(self) -> int:
        return len(self.dates) // self.length

    @property
    def starts(self) -> np.ndarray:
        """The date at which each step starts."""
        return self._by_step(self.dates)[:, 0]

    @property
    def last_days(self) -> np.ndarray:
        """The last day of each step."""
        return (self._by_step(self.dates)[:, -1] + 1).astype("datetime64[D]") - 1

    @property
    def days(self) -> np.ndarray:
        """All the days of all the steps."""
        if self.dates.dtype == np.dtype("datetime64[D]"):
            return self._by_step(self.dates).ravel()
        return np.arange(self.dates[0].astype("datetime64[D]"), self.last_days[-1] + 1)

    @property
    def seconds(self) -> np.ndarray:
        """The length of each step."""
        return self._by_step(step_seconds(self.dates)).sum(axis=1)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each step's mean, of values [date, ...]."""
        return values if self.length == 1 else self._by_step(values).mean(axis=1)

    def _by_step(self, values: np.ndarray) -> np.ndarray:
        return values[: len(self) * self.length].reshape(len(self), self.length, *values.shape[1:])


@dataclass(frozen=True, eq=False)
class WeeklyMeans:
    """An `Ensemble` of weeks, from one of days."""

    days: Ensemble

    @property
    def dates(self) -> np.ndarray:
        return Steps(self.days.dates, WEEK).starts

    @property
    def members(self) -> int:
        return self.days.members

    def take(self, members: slice) -> np.ndarray:
        by_day = self.days.take(members).swapaxes(0, 1)
        return Steps(self.days.dates, WEEK).means(by_day).swapaxes(0, 1)
