"""The generators of libFAUDES."""
