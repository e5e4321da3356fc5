# As noisy as people are beside their threshold, and with no other flaw. See docs/people.md.
gamma: 0.02
noise: 0.04
