name: duels_hart4
