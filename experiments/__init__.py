"""Scripts that reproduce `results/`. Run them from the repository's root."""
