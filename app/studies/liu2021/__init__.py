"""Reproducing Liu et al. (2021): oscillations steered by a minimum feedback vertex set."""
