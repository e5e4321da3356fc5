name: levy13
