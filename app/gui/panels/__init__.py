"""The panels. Each draws a `CycleView`, live or replayed, through `show_cycle`."""
