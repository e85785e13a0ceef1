"""Eclipse decks: read into an oilfield and its schedule, and written back."""
