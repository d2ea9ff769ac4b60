"""What the rows of a site earn: counting them, assigning users in experiments, and judging those."""
