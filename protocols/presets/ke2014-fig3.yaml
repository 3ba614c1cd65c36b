format_version: 1
name: ke2014-fig3
description: "Ke et al. (2014), Fig. 3a,b: 49 beads, 980 links of fixed weight, t_l = 80 s."
rule:
  link_time_s: 80
