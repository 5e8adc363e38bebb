"""From an export or a spreadsheet to pools, with an account of every row. Internal."""
