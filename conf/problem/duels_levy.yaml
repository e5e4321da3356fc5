name: duels_levy
