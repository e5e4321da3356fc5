"""Studies with a person as the judge: spaces, storage, data files and the dashboard."""
