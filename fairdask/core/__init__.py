"""What metrics and the solver share: points, weights, sparse incidence, and the interfaces between them."""
