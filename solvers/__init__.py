"""Physics and its random inputs. Plain arrays in and out, SI units, no files."""

__all__: list[str] = []
