"""Maps: grids, decision rules, GIS files and pictures."""
