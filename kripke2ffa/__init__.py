"""A refinement and model checker built on flanked finite automata."""
