_target_: hydra_plugins.cpbo_sweeper.PackedSweeper
max_batch_size: null # tasks handed to the launcher at a time
params: null
