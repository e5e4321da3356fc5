name: multiple
