"""The loop's meter and controller over frames that were recorded earlier."""
