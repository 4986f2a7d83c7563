"""Automata as sorted integer arrays, their flanks, and the algebra of FFAs."""
