# @package _global_
# Fauvel and Chalk: 80 fresh pairs, and a judge who prefers a with probability Φ(g(a) − g(b)).
defaults:
  - override /strategy: standard
seeds: 40
iterations: 80
initial: 6
oracle:
  gamma: 0
  noise: 0.7071067811865476
padding: single
# Methods whose presets fit every point after every answer take the long runs' schedule too.
model:
  refit: 8
  inducing: 64
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: >-
        duels_ackley, duels_beale, duels_boha1, duels_camel3, duels_camel6, duels_colville,
        duels_crossit, duels_dixonpr, duels_drop, duels_egg, duels_forretal08, duels_goldpr,
        duels_griewank, duels_grlee12, duels_hart3, duels_hart4, duels_hart6, duels_holder,
        duels_langer, duels_levy13, duels_levy, duels_perm0db, duels_permdb, duels_powell,
        duels_rosen, duels_rothyp
      method: cpbo,muc,dts,thompson,random
