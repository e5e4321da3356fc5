name: duels_powell
