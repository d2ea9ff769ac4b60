"""When to refit, one refit, and the gate that its model must pass."""
