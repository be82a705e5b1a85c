"""What a board is: the records that cross its edge, chip drivers and ports."""
