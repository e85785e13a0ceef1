"""Case files: their tables, how they load, and the built-in ones."""
