# Only productions cost.
evaluation: 0
