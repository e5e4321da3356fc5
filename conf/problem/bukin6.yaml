name: bukin6
