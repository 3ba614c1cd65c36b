"""Steering a network by its feedback vertex set."""
