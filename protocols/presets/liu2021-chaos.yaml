format_version: 1
name: liu2021-chaos
description: >-
  For 'bzloop simulate'. 200 FitzHugh–Nagumo nodes from a random start. Their feedback vertex set
  is so weakly coupled that the activity is chaotic, as in Fig. 2a–c of Liu et al. (2021).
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
  inhibited_coupling: 0.099
timing:
  period_s: 0.5 tu
  duration_s: 1200 tu
simulation:
  model: fitzhugh-nagumo
  initial_state: random
