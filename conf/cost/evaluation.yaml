# Only judgments cost.
production: 0
