format_version: 1
name: fvs-beads
description: >-
  48 beads on a random 3-regular graph, steered by its feedback vertex set: a wave runs round one
  loop, is switched to another, and dies when the whole set is inhibited.
network:
  kind: regular
  nodes: 48
  degree: 3
# The delay makes a lap outlast a bead's recovery; the short link ends before its source recovers.
rule:
  link_delay_s: 24
  link_time_s: 30
stimuli: []
steering:
  enabled: true
  schedule:
    - {start_s: 20, action: switch}
    - {start_s: 2400, action: switch}
    - {start_s: 3600, action: inhibit}
timing:
  duration_s: 4800
