"""A simulated dish, camera and projector."""
