"""Folsom Reservoir as Herman and Giuliani describe it, in their units. It shares no code with Forebay."""

import csv
import datetime

import numpy as np


class Folsom:
    """Some of its days. A policy is one that `examples/folsom` exports."""

    TAF = 1000 * 43_560 * 0.3048**3  # m3
    TAF_A_DAY = TAF / 86_400  # m3/s
    CFS = 0.3048**3 / TAF_A_DAY  # TAF a day

    def __init__(self, folder, first, last):
        with (folder / "folsom-daily-w2016.csv").open() as file:
            rows = [row for row in csv.reader(file) if first <= row[0] <= last]
        self.dates = [datetime.date.fromisoformat(row[0]) for row in rows]
        self.inflow = np.array([float(row[1]) for row in rows])
        numbers = np.array([date.timetuple().tm_yday for date in self.dates])
        from_october = np.where(numbers >= 274, numbers - 274, numbers + 91)
        self.demand = np.loadtxt(folder / "demand.txt")[from_october]
        self.pool = np.interp(from_october, [0, 50, 151, 200, 243, 366], [975, 400, 400, 750, 975, 975])

    def release(self, policy, day, storage):
        """With any spill."""
        date = self.dates[day]
        in_common_year = datetime.date(2001, date.month, min(date.day, 28) if date.month == 2 else date.day)
        turn = 2 * np.pi * (in_common_year.timetuple().tm_yday - 1) / 365
        flows = np.array([self.inflow[day], self.demand[day]]) * self.TAF_A_DAY
        (asked,) = policy([np.sin(turn), np.cos(turn), storage * self.TAF, *flows]) / self.TAF_A_DAY

        water = storage + self.inflow[day]
        most = np.interp(storage, [90, 100, 400, 600, 975], [0, 35_000, 40_000, 115_000, 130_000]) * self.CFS
        release = min(max(asked, 0.2 * (water - self.pool[day])), water, most)
        return max(release, water - 975)

    def releases(self, policy, storage=458.6):
        """Of a whole run."""
        releases = []
        for day, inflow in enumerate(self.inflow):
            releases.append(self.release(policy, day, storage))
            storage += inflow - releases[-1]
        return np.array(releases)

    def cost(self, releases):
        floods = np.maximum(releases - 130_000 * self.CFS, 0).sum()
        return np.mean(np.maximum(self.demand - releases, 0) ** 2) + 1000 * floods
