"""The editor in which beads are marked."""
