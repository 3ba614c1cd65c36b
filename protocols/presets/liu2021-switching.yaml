format_version: 1
name: liu2021-switching
description: >-
  For 'bzloop simulate'. 200 FitzHugh–Nagumo nodes with their feedback vertex set inhibited. One
  node after another is released, and its loop sets the pace, as in Fig. 1 of Liu et al. (2021).
network:
  kind: regular
  nodes: 200
  degree: 3
# These models have no light rule. This is only how long the window marks a node after it fires.
rule:
  link_time_s: 2 tu
stimuli: []
steering:
  enabled: true
  inhibited_coupling: 0.08
  shortest_loop: 16
  schedule:
    - {start_s: 0, action: switch}
    - {start_s: 400 tu, action: switch}
    - {start_s: 800 tu, action: switch}
timing:
  period_s: 0.5 tu
  duration_s: 1200 tu
simulation:
  model: fitzhugh-nagumo
