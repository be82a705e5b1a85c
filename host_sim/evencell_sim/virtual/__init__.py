"""Virtual hardware: boards that run the program that users flash."""
