"""Looking at the rig through its camera, before a run and during it. See docs/checks.md."""
