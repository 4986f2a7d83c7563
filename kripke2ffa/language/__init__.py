"""The `.gcl` language and temporal formulas: syntax, names, types and unrolling."""
