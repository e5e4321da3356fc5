# Add +problem.file=FILE +problem.utility=COLUMN.
name: items
