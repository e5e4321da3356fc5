"""Every method on the paper's suite and the field's."""
