"""Several runs in turn on one batch."""
