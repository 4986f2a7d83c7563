"""State packing, code generation, the state store and the search."""
