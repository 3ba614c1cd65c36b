"""What real optics add: distortion, stray light, a nonlinear camera, and its filter."""
