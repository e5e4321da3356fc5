"""The web page of a study. It needs the `dashboard` extra."""
