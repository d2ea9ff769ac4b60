"""One module for each group of routes. A function's name and docstring go into the OpenAPI document."""
