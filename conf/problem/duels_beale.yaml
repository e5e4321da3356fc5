name: duels_beale
