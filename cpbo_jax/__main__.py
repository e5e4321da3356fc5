from cpbo_jax.cli.main import main

main()
