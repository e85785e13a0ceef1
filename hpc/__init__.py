"""MPI, Ray, signals and the run file. Knows no reservoirs."""

__all__: list[str] = []
