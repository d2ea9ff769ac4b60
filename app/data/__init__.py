"""Work on the stored data as a whole: imports, exports, and notes on what looks wrong."""
