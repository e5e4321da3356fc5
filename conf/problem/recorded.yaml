# Add +problem.file=FILE, with comparisons that `cpbo fit` can read.
name: recorded
