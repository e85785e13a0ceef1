"""Policies, the environments that they act in, and the methods that learn them."""

__all__: list[str] = []
