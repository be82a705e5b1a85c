"""One part of a board each: what to buy, how to join it, and what to draw."""
