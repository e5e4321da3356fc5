name: duels_hart6
