name: duels_rothyp
