name: alpine1
