name: duels_griewank
