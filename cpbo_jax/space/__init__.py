"""Where candidates live: named parameters, boxes, grids and lists of items."""
