"""In each cycle, from the beads' light to the mask."""
