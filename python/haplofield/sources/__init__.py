"""One reader for each kind of source. All give the same records."""
