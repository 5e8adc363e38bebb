"""What is written to disk, and how it gets there without harm to the files of the user."""
