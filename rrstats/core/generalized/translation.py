"""The translation of the data from the user's units to the solver's, and back."""

from .observations import Translation, translate

__all__ = ["Translation", "translate"]
