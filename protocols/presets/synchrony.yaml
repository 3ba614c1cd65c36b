format_version: 1
name: synchrony
description: >-
  40 beads, each coupled to all the others. The gain rises from nothing, and the beads fall into
  step.
network: {kind: all_to_all, nodes: 40}
rule:
  kind: delayed
  gain: 0
  # Without a delay, well-matched beads often settle in two clusters instead.
  delay_s: 6
  ceiling: 0.5
changes:
  - {at_s: 300, over_s: 2400, set: {rule.gain: 0.5}}
stimuli: []
timing:
  period_s: 3
  duration_s: 3600
recording:
  frame_every: 10
simulation:
  model: zbke
