"""A GenTL producer of our own, and the virtual dish behind it."""
