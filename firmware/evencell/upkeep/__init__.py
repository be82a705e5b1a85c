"""What a board does with its optional pins. Each module has the name of its pin."""
