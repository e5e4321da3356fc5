name: duels_crossit
