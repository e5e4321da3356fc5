name: duels_permdb
