"""Deciding a claim without building the whole system. `deciding.decide` is the way in.

`network` splits the program into `parts`. `tree` composes these into minimised `nodes`, `omission`
does so with as few as it can, and `division` divides a specification by them. `ruin` and
`reduction` put the claims to those methods, `lifting` makes a counterexample a real run, and
`race` bounds the cost.
"""
