name: duels_holder
