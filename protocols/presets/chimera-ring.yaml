format_version: 1
name: chimera-ring
description: >-
  A ring of 40 beads, each coupled to ten on either side. Pulses put half of it in step. A coherent
  and an incoherent stretch then last side by side. This state is fragile.
network: {kind: weighted_ring, nodes: 40, reach_cells: 10, decay_cells: 2}
rule:
  kind: delayed
  gain: 0.058
  delay_s: 54
  self_weight: 1
  ceiling: 0.5
  prepare: half
  prepare_s: 630
stimuli: []
timing:
  period_s: 3
  duration_s: 4800
recording:
  frame_every: 10
simulation:
  model: zbke
