"""The projector, as a screen with a window of its own."""
