"""Reading and checking a config. The Snakefile imports this package: keep it light."""
