format_version: 1
name: ke2014-fig1
description: >-
  Ke et al. (2014), Figs. 1 and 3c,d, for 'bzloop simulate': 900 nodes, 22,500 links of fixed
  weight, the continuous rule, t_l = 2 time units.
network:
  rows: 30
  columns: 30
  link_count: 22500
rule:
  kind: continuous
  link_time_s: 2 tu
stimuli:
  - duration_s: 0.25 tu
    central: 9
timing:
  period_s: 0.05 tu
  duration_s: 100 tu
