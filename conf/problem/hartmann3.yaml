name: hartmann3
