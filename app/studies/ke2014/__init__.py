"""The reproduction of Ke et al. (2014), the bead paper."""
