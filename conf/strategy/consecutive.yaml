name: consecutive
