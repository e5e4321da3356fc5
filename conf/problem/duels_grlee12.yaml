name: duels_grlee12
