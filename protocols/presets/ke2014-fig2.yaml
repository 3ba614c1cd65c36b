format_version: 1
name: ke2014-fig2
description: >-
  Ke et al. (2014), Fig. 2 as printed, for 'bzloop sweep': vary network.excitatory_weight,
  rule.kind and stdp.enabled. In our model nearly every run dies, unless links are delayed.
network:
  rows: 30
  columns: 30
  link_count: 22500
  excitatory_weight: 0.047
rule:
  kind: continuous
  link_time_s: 1.2 tu
stdp:
  potentiation: 0.019
  depression: 0.2
  tau_s: 0.2 tu
stimuli:
  - duration_s: 0.25 tu
    central: 49
timing:
  period_s: 0.1 tu
  duration_s: 1000 tu
simulation:
  precision: single
