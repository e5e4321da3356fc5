name: duels_camel6
