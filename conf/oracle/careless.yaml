# Noisy, and one answer in ten is random.
noise: 0.04
lapse: 0.1
