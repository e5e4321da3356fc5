name: winner
