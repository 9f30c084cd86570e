"""Users' files, read as they are."""
