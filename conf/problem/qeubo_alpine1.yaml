name: qeubo_alpine1
