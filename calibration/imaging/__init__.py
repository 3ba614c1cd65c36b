"""In each cycle, from the frame to gray levels."""
