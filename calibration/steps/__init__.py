"""The steps that are done once: beads, map, light and survey."""
