"""What the rows of orders and catalogues mean: general rules, and the `sources.toml` that they serve."""
