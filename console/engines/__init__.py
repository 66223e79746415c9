"""One folder for each engine: its job, command, screen and sentences. `registry` lists them."""
