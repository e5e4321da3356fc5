name: duels_boha1
