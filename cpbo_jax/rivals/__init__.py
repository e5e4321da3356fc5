"""Other people's libraries as outside optimisers. Each file is imported only when it runs."""
