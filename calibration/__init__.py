"""From pixels to beads and from light to pixels. No widgets."""
