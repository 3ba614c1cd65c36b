"""Measures, figures and exports of a session."""
