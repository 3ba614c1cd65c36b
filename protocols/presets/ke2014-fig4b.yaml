format_version: 1
name: ke2014-fig4b
description: >-
  Ke et al. (2014), Fig. 4b as printed, for 'bzloop simulate': STDP from a weight of 0.045. In our
  model the weights run away, unless stdp.tau_s is about 4 tu.
network:
  rows: 30
  columns: 30
  link_count: 22500
  excitatory_weight: 0.045
rule:
  kind: continuous
  link_time_s: 2 tu
stdp:
  enabled: true
  potentiation: 0.019
  depression: 0.2
  tau_s: 0.2 tu
stimuli:
  - duration_s: 0.25 tu
    central: 9
timing:
  period_s: 0.1 tu
  duration_s: 15000 tu
simulation:
  precision: single
