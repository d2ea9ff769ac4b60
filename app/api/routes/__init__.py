"""One module for each resource, with its schemas and then its routes.

A route's name and docstring, and those of the schemas and their fields, go into the OpenAPI document.
"""
