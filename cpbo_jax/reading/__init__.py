"""Reading the files that people save: spaces, comparisons and items."""
