name: duels_dixonpr
