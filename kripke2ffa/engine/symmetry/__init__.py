"""Symmetry reduction: of all states that differ by a renaming of symmetric values, one is stored.

Call a swap of two values a *symmetry* of a query if it turns steps into steps, and keeps what the
query looks for: model errors, deadlocks, the goal, and what an observer or a monitor sees. Then a
state and its image have the same futures, at the same distances. So the search may put any image in
the place of a successor, and still finds just what it would have found, at the same depth.

`claims` finds the symmetries, `sorting` picks the image, and `lifting` makes a run real again.
"""
