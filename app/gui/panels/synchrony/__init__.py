"""The panels for oscillating beads: order, phases and frequencies."""
