"""Parts of a run as tables, arrays, text and pictures."""
