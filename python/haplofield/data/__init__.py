"""The checked tables that the model reads: pools, and places to predict at."""
