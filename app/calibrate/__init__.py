"""Calibrating a rig, for the window and the command alike."""
