name: levy6
