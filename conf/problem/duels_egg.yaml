name: duels_egg
