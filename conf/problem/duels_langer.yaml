name: duels_langer
