"""The field's benchmark problems. They are test sets: nothing is tuned on them."""
