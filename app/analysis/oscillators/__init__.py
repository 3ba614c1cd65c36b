"""Measures of beads that oscillate: their phases, order and response to light."""
