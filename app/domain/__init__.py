"""The values that all layers share, and their rules: ids, ratings, events, filters and errors."""
