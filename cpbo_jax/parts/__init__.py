"""What a replaceable part is: its settings, its version, and the identity of users' code."""
