name: duels_forretal08
