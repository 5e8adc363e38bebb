"""Files as people save them: encodings, sheets, headers and cells."""
