"""Field units in SI."""

MILLIDARCY = 1 / 1.01325e15
DAY = 86_400.0
FLOW_UNITS = {"m3/s": 1.0, "cfs": 0.3048**3, "MGD": 1e6 * 231 * 0.0254**3 / DAY}
CENTIPOISE = 1e-3
BAR = 1e5
YEAR = 365.2425 * DAY
