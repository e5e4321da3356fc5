# A fair coin in place of every tie, whatever the method.
coin: true
