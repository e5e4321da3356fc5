name: duels_rosen
