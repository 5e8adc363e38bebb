"""The defaults, limits and checks of what users ask for. Nothing here loads NumPy."""
