# Add +problem.file=FILE, your copy of FiveThirtyEight's candy-power-ranking table.
name: qeubo_candy
