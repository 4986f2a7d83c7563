"""The automatic choice between the plain search, the reductions and the modular methods."""
