name: qeubo_hartmann
