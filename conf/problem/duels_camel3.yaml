name: duels_camel3
