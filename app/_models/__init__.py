"""Each kind of model made ready from its case: inputs, Problem, and how results apply to scenarios."""
