format_version: 1
name: demo
description: >-
  49 beads and 980 links that learn by STDP. Links last 100 s, longer than in Ke et al. (2014),
  so that most networks stay active.
rule:
  link_time_s: 100
stdp:
  enabled: true
