"""Whether one system refines another."""
