"""`cpbo check`: a device's arithmetic against independent references."""
