"""The `cpbo` command: argument parsing and printing."""
