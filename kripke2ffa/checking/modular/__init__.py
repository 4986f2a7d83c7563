"""Deciding a claim one component at a time."""
