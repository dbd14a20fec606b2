"""The door: check what the user gave, and bring it to the inner form."""
