name: duels_hart3
