"""Studies: a model joined to a method."""
