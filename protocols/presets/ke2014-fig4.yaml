format_version: 1
name: ke2014-fig4
description: "Ke et al. (2014), Fig. 4a: STDP with t_l = 60 s. In the model most networks die out."
rule:
  link_time_s: 60
stdp:
  enabled: true
  potentiation: 0.01
  depression: 0.15
  tau_s: 120
