"""Dynamic programming on the whole cascade, or on one reservoir at a time beside virtual ones that lump the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forebay.policies import ReleaseTable, tables_as_arrays, tables_from_arrays
from forebay.policies.planning._choices import release_all
from forebay.policies.planning._dynamic_programming import DynamicProgramme, inflow_classes
from forebay.policies.planning._lumping import Kind, groups_of, lumped
from forebay.policies.planning._rollout import evaporation, roll_out
from forebay.solvers.river import Cascade


@dataclass(frozen=True)
class Resolution:
    """How finely a programme is divided, and how closely it is solved."""

    storage_levels: int
    release_levels: int
    virtual_levels: int  # of a virtual reservoir's storage, and of its release
    inflow_classes: int
    tolerance: float


class _Part(NamedTuple):
    """What one programme plans."""

    cascade: Cascade
    years: np.ndarray  # inflows [year, month, group]
    groups: np.ndarray  # [group, reservoir]: what each of its reservoirs stands for
    real: np.ndarray  # [group]: whether it is no virtual reservoir


class Planner:
    """A maker of tables that solves programmes in turn: one for `sdp`, or else one for each reservoir, downwards."""

    def __init__(self, cascade: Cascade, years: np.ndarray, kind: Kind, resolution: Resolution, seed: int) -> None:
        self._cascade = cascade
        self._years = years
        self._kind = kind
        self._resolution = resolution
        self._seed = seed
        self._programme_count = 1 if kind == "sdp" else len(cascade.capacity)
        self._solved: list[ReleaseTable] = []
        self._figures = {"programme_benefit": np.nan, "programme_error": np.nan}
        self.evaluations = 0  # sweeps of the year
        self._begin_programme()

    @property
    def finished(self) -> bool:
        return len(self._solved) == self._programme_count

    @property
    def fraction(self) -> float:
        return len(self._solved) / self._programme_count

    def figures(self) -> dict[str, float]:
        return self._figures

    def tables(self) -> list[ReleaseTable]:
        """The tables so far. Reservoirs that are not yet planned release all that they can."""
        if self._kind == "sdp":
            return [self._table()] if self.evaluations else release_all(self._cascade)
        return [*self._solved, *release_all(self._cascade)[len(self._solved) :]]

    def step(self) -> None:
        programme = self._programme
        years_before = programme.years
        programme.step()
        self.evaluations += programme.years - years_before
        self._note_figures()
        if programme.finished:
            self._solved.append(self._table())
            if not self.finished:
                self._begin_programme()

    def state(self) -> dict[str, Any]:
        return {
            "solved": tables_as_arrays(self._solved),
            "programme": self._programme.state(),
            "years_swept": self.evaluations,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        solved = tables_from_arrays(state["solved"])
        self.evaluations = state["years_swept"]
        self._solved = solved[: self._programme_count - 1]  # once all are solved, the saved programme is the last
        self._begin_programme()
        self._programme.restore(state["programme"])
        self._solved = solved
        self._note_figures()

    def _note_figures(self) -> None:
        if self._programme.years:
            benefit = self._programme.gain if self._kind == "sdp" else np.nan
            self._figures = {"programme_benefit": benefit, "programme_error": self._programme.error}

    def _begin_programme(self) -> None:
        focus = len(self._solved)
        resolution = self._resolution
        self._part = part = self._whole() if self._kind == "sdp" else self._part_around(focus)
        real_outlets = part.real[part.cascade.owner]
        self._programme = DynamicProgramme(
            part.cascade,
            inflow_classes(part.years, resolution.inflow_classes, np.random.default_rng([self._seed, focus])),
            storage_levels=np.where(part.real, resolution.storage_levels, resolution.virtual_levels).tolist(),
            release_levels=np.where(real_outlets, resolution.release_levels, resolution.virtual_levels).tolist(),
            tolerance=resolution.tolerance,
        )

    def _whole(self) -> _Part:
        count = len(self._cascade.capacity)
        return _Part(self._cascade, self._years, groups=np.eye(count, dtype=bool), real=np.ones(count, dtype=bool))

    def _part_around(self, focus: int) -> _Part:
        groups = groups_of(self._cascade, focus, self._kind)
        in_no_group = groups.sum(axis=0) == 0
        inflows = self._years + self._arrivals(in_no_group)
        from_focus = self._arrivals(np.arange(len(in_no_group)) == focus)
        entering = (inflows + from_focus).mean(axis=(0, 1))
        cascade = lumped(self._cascade, groups, focus, entering, best_path=self._kind == "mam-dp")
        return _Part(cascade, inflows @ groups.T, groups, real=groups[:, focus])

    def _arrivals(self, sources: np.ndarray) -> np.ndarray:
        """What these reservoirs send to each, [year, month, reservoir], under the tables so far."""
        cascade = self._cascade
        storages, released = roll_out(self.tables(), cascade, self._years)
        by_outlet, by_spillway = np.split(cascade.routes, [len(cascade.owner)])
        each = np.eye(len(sources))
        # A reservoir spills what it neither stored, released nor lost, with the spill that it was sent.
        not_stored = self._years.reshape(len(released), -1) - np.diff(storages, axis=0)
        surplus = not_stored + released @ (by_outlet - each[cascade.owner])
        spilled = (surplus - evaporation(cascade, storages[:-1])) @ np.linalg.inv(each - by_spillway)
        if len(cascade.fills):
            spilled = spilled.clip(min=0)  # where there was less water than could evaporate
        sent = released * sources[cascade.owner] @ by_outlet + spilled * sources @ by_spillway
        return sent.reshape(self._years.shape)

    def _table(self) -> ReleaseTable:
        """The present programme's releases from its real reservoirs."""
        part = self._part
        planned = part.groups[part.real].any(axis=0)
        return ReleaseTable(
            groups=part.groups,
            outlets=np.flatnonzero(planned[self._cascade.owner]),
            releases=self._programme.releases()[..., part.real[part.cascade.owner]],
        )
