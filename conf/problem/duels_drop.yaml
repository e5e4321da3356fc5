name: duels_drop
