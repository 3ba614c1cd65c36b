format_version: 1
name: spiral-chimera
description: >-
  1,600 beads on a grid, each coupled to a square of 9 × 9. Pulses prepare a spiral wave, which
  then turns about an incoherent core.
network: {kind: weighted_grid, rows: 40, columns: 40, reach_cells: 4, decay_cells: 2.5}
rule:
  kind: delayed
  gain: 0.45
  delay_s: 3
  self_weight: 1
  prepare: spiral
  prepare_s: 630
stimuli: []
timing:
  period_s: 3
  duration_s: 2700
recording:
  frame_every: 100
simulation:
  model: zbke
