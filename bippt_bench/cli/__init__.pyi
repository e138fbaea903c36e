from .commands import app
from .start import main

__all__ = ["app", "main"]
