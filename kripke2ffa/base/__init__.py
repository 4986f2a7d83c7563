"""The ground floor: errors, the caps on input, the budget of a run, threads and the cache."""
