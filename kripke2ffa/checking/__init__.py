"""Decides claims. Returns values and prints nothing."""
