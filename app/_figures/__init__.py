"""A run's figures. Each is drawn from a Selection, and saved as PNG or SVG."""
