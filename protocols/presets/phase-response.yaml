format_version: 1
name: phase-response
description: >-
  40 beads each get six short pulses of light, at random phases. The shifts of their firings give
  the phase response curve, and the sign that the gain of delayed coupling needs.
network: {kind: links, rows: 5, columns: 8}
rule:
  kind: phase_response
  pulse_every_s: 345
  pulse_s: 3
  pulse_level: 0.5
stimuli: []
timing:
  period_s: 1.5
  duration_s: 2130
recording:
  frame_every: 20
simulation:
  model: zbke
