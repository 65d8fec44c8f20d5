"""The search for a layout under capacities, from the one that was found without them.

`searcher` has the steps that an objective calls. `annealed` takes each from a layout to a plan, and `judge`
judges each proposed layout on all the rows.

- `stages` runs one seeded `search` after another on a coreset, at ever finer resolution. Each hands an
  `attempt` to the next.
- A search sees a `sample` of the rows through a `trip_table`, anneals it with the kernel of `center_moves`,
  and checks the outcome by the `catchments` of the whole coreset.
- Where the centers are too many for one table, `regional` runs the stages region by region.
- `site_sets` changes which and how many sites a search starts from, and `uncapped` gives a search for travel
  the cap that it needs.
- `small_plan` proves the optimum of a small case. It shares `programs` with `site_sets`.
"""
