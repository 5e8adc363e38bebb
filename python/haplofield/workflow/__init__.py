"""Commands that take several steps in turn."""
