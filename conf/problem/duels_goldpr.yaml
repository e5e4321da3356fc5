name: duels_goldpr
