"""How much the readers take on. Each limit is checked before the memory for it is taken."""

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 400_000_000  # of a workbook, a Parquet file, or one call's archives
MAX_FILES = 10_000
MAX_ROWS = 2_000_000  # in all the files of one call
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
MAX_LINE_CHARACTERS = 100_000
