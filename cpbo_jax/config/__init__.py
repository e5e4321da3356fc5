"""From keys, presets and users' objects to a typed and checked configuration."""
