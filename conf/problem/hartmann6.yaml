name: hartmann6
