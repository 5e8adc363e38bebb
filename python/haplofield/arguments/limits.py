"""The largest inputs that are read. docs/input-formats.md states the same figures."""

MAX_MARKERS = 60
MAX_HAPLOTYPES = 4096
MAX_LISTED = 500  # entries of one list in a file that replaces WHO's
MAX_POOLS = 100_000
MAX_ROWS = 5_000_000
MAX_FILE_BYTES = 500_000_000  # for a compressed file or workbook, also once unpacked
MAX_RDS_BYTES = 100_000_000  # once unpacked
MAX_SHEET_CELLS = 50_000_000
MAX_READ_CELLS = 20_000_000  # samples times mutations, in one table of reads
MAX_COUNT = 1_000_000_000
MAX_CODON = 99_999
FIRST_YEAR = 1800
LAST_YEAR = 2200
