"""The dashboard at `/` and the API explorer at `/docs`: static files that ask nothing of any other host."""
