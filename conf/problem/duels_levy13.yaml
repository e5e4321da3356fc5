name: duels_levy13
