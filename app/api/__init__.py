"""The HTTP API: routes, schemas, errors and keys. Start at `application.create_app`."""
