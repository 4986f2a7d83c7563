"""Formulas in LTL and CTL."""
