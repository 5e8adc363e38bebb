"""What maps, trends, areas and reports share."""
