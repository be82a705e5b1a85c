"""Boards that can be bought or ordered: their connectors and jumpers, wire by wire."""
