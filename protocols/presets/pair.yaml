format_version: 1
name: pair
description: >-
  Two beads, each lit by the other's delayed signal. They lock in phase. With rule.delay_s set to
  48 they lock in anti-phase.
network:
  kind: links
  rows: 1
  columns: 2
  links: [[0, 1, 1], [1, 0, 1]]
rule:
  kind: delayed
  gain: 0.825
  delay_s: 12
  ceiling: 0.5
stimuli: []
timing:
  period_s: 3
  duration_s: 3600
recording:
  frame_every: 10
simulation:
  model: zbke
