"""The closed loop. No Qt."""
