"""Cameras, projectors and clocks behind three small interfaces."""
