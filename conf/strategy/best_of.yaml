name: best_of
