"""Every door that users call, and the fastest peer."""
