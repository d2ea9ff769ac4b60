"""From a profile and the caller's options to a page of items."""
