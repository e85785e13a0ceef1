"""What one of a deck's units is in SI."""

from collections.abc import Sequence
from dataclasses import dataclass

from forebay.formats.eclipse._records import Keyword
from forebay.solvers import BAR, CENTIPOISE, DAY

ATMOSPHERE = 1.01325 * BAR
_FOOT = 0.3048
_POUND = 0.45359237
_PSI = _POUND * 9.80665 / 0.0254**2
_BARREL = 0.158987294928


@dataclass(frozen=True)
class Units:
    """The size in SI of a deck's unit for each quantity."""

    length: float
    pressure: float
    density: float
    volume: float  # of liquid
    gas_volume: float

    @property
    def rate(self) -> float:
        return self.volume / DAY

    @property
    def gas_rate(self) -> float:
        return self.gas_volume / DAY

    @property
    def connection(self) -> float:
        """That of a connection factor, which is a well index."""
        return CENTIPOISE * self.rate / self.pressure


METRIC = Units(length=1.0, pressure=BAR, density=1.0, volume=1.0, gas_volume=1.0)
FIELD = Units(length=_FOOT, pressure=_PSI, density=_POUND / _FOOT**3, volume=_BARREL, gas_volume=1000 * _FOOT**3)


def units_of(keywords: Sequence[Keyword]) -> Units:
    """The units that the deck declares."""
    return FIELD if any(keyword.name == "FIELD" for keyword in keywords) else METRIC
