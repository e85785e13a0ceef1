"""Policies, the environments that they act in, and the methods that learn them."""

from forebay.policies._rbf import RbfPolicy, rbf_outputs

__all__ = ["RbfPolicy", "rbf_outputs"]
