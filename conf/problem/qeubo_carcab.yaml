name: qeubo_carcab
