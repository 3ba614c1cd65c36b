"""Finding firings in gray levels."""
