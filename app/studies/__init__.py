"""Simulations, sweeps, forecasts and the papers' figures."""
