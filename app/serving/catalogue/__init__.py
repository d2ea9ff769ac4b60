"""A process's copy of the items, kept in step with the store."""
