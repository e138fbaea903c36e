"""The search for product kets that prove a state biseparable."""

from bippt_backends.kets.search import ProductKets

__all__ = ["ProductKets"]
