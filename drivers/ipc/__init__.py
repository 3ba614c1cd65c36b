"""Running a driver in a process of its own."""
