name: duels_colville
