"""The searches for plans: under quotas, with weight ignored or favored, with no cap, or for coverage.

Everyone goes to their nearest center. All these problems are one annealing of swaps, in `median_swaps`, and
differ in what a point is charged: its trip, or its weight if no center is in its reach. A cap and a limit are
points that must be served, and a quota is a test on a move.

`searcher` has the steps that an objective asks for, `fairest` and `leanest` those of two of them, and
`proving` adds the integer solver's proof where the sites are few. `annealing` is one seeded search on the
`table` of some `charges`, from a start that may come from `greedy`.
"""
