"""Changing a save safely: the lock, the journal and atomic files."""
