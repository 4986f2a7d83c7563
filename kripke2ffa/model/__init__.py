"""The typed, immutable form of guarded commands and their composition."""
