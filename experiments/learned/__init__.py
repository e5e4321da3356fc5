"""`cpbo_learned`: its training, and its comparison with `cpbo`."""
