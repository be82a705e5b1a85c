"""One module for each subcommand. Heavy libraries are imported inside the command."""
