"""What the model makes of a user, a visitor, a basket or a group."""
