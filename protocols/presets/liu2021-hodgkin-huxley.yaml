format_version: 1
name: liu2021-hodgkin-huxley
description: >-
  For 'bzloop simulate'. 200 Hodgkin–Huxley neurons with their feedback vertex set inhibited. The
  released node changes at 800 ms, as in Fig. 6a of Liu et al. (2021).
network:
  kind: regular
  nodes: 200
  degree: 3
# These models have no light rule. This is only how long the window marks a node after it fires.
rule:
  link_time_s: 3 ms
stimuli: []
steering:
  enabled: true
  shortest_loop: 16
  schedule:
    - {start_s: 0, action: switch}
    - {start_s: 800 ms, action: switch}
timing:
  period_s: 0.5 ms
  duration_s: 1600 ms
simulation:
  model: hodgkin-huxley
