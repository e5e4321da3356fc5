name: qeubo_ackley
