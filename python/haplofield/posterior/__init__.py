"""The posterior as a plain value: predictions from it, and its file."""
