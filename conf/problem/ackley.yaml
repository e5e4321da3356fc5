name: ackley
