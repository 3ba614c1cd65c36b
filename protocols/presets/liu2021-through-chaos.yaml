format_version: 1
name: liu2021-through-chaos
description: >-
  For 'bzloop simulate'. One released node sets the pace. The rest of the set is coupled a little
  more for a while, which brings chaos; afterwards the wave may run on another loop, run the other
  way, or be gone. As in Fig. 2d of Liu et al. (2021).
network:
  kind: regular
  nodes: 200
  degree: 3
stimuli: []
steering:
  enabled: true
  inhibited_coupling: 0.08
  shortest_loop: 16
  schedule:
    - {start_s: 0, action: switch}
    - {start_s: 400 tu, action: keep, coupling: 0.092}
    - {start_s: 800 tu, action: keep, coupling: 0.08}
timing:
  period_s: 0.5 tu
  duration_s: 1200 tu
simulation:
  model: fitzhugh-nagumo
