"""What a part is: a frozen dataclass whose fields are config keys, be it ours or a user's."""
