name: six_hump
