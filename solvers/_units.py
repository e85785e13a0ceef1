"""Field units in SI."""

MILLIDARCY = 1 / 1.01325e15
CENTIPOISE = 1e-3
DAY = 86_400.0
