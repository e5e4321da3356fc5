"""Studies with a person as the judge."""
