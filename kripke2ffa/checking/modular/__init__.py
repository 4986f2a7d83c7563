"""Deciding a claim without building the whole system. `deciding.decide` is the way in."""
