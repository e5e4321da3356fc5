"""How large a study or a data file may be, and how far out its points."""

PARAMETERS = 30
COORDINATES = 60  # a numeric parameter has one; a categorical one has one per choice
CANDIDATES = 1000  # distinct settings
COMPARISONS = 10_000  # distinct pairs and answers; repeats are free
COUNT = 10**6  # repeats in one row
ROWS = 200_000
COLUMNS = 500
DATA_BYTES = 20 * 2**20
MEDIA_BYTES = 20 * 2**20  # of a picture or a sound
SPACE_BYTES = 2**16
ITEMS = 2000  # of a problem with finitely many candidates
CONSTRAINTS = 50
CONSTRAINT = 1000  # characters
NOTE = 2000  # characters
BEYOND = 20  # ranges, by which a value that was used may lie outside
