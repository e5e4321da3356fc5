name: bohachevsky
