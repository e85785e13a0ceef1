"""Job scripts, and SLURM's queue. Knows no reservoirs."""

__all__: list[str] = []
