"""The session file: writing, reading and recomputing it."""
