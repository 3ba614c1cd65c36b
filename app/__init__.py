"""The loop, sessions, analysis, studies, the window and the commands."""
