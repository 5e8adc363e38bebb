"""Countries, outlines, distances, grids and covariate rasters."""
