"""Models, their compiled kernels, and the virtual rig."""
