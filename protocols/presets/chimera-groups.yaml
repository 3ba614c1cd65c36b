format_version: 1
name: chimera-groups
description: >-
  Two groups, beads 0-19 and 20-39, coupled more strongly within than between. Pulses put the first
  in step and spread the second. Under one and the same coupling, each then stays so.
network: {kind: groups, nodes: 40, groups: 2, between_groups: 0.125}
rule:
  kind: delayed
  gain: 0.28
  delay_s: 54
  self_weight: 0.05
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
