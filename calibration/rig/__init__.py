"""The rig file, and what follows from it alone."""
