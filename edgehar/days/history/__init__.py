"""The history: an SQLite file of minutes with their events.

docs/formats.md describes it.
"""

from edgehar.days.history.file import RUN, History, is_sqlite

__all__ = ["RUN", "History", "is_sqlite"]
