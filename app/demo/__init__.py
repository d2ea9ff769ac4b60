"""What `spectrec serve --demo` serves: generated films and ratings, in a database of their own."""

from app.demo.database import prepare

__all__ = ["prepare"]
