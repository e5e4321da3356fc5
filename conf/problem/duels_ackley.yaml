name: duels_ackley
