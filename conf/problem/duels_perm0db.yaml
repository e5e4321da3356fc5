name: duels_perm0db
