"""The panels. Each draws a `Moment`, live or replayed, through `show_moment`."""
