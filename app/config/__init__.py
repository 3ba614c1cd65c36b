"""Where files are kept, and the user's preferences."""
