format_version: 1
name: liu2021-through-chaos
description: >-
  For 'bzloop simulate'. One released node sets the pace. Then the whole set is weakly coupled,
  which brings chaos, and out of it another node is released. After Fig. 2d of Liu et al. (2021).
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
    - {start_s: 400 tu, action: inhibit, coupling: 0.11}
    - {start_s: 800 tu, action: switch, coupling: 0.08}
timing:
  period_s: 0.5 tu
  duration_s: 1200 tu
simulation:
  model: fitzhugh-nagumo
