"""Figures and the report, drawn from result tables."""
