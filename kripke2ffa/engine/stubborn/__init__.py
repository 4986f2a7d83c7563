"""Partial-order reduction: of the rules that are enabled in a state, only a stubborn set is taken.

`guards` and `relations` analyse the rules once, `deletion` finds a set for a state, `provisos`
keep it from putting a rule off for ever, and `reduction` wraps them round the model's function.
"""
