"""A pack's charge, from its cells'."""

BAND_SIGMAS = 2  # either side of a board's estimate: its 95 % band, in round figures


def held_and_room_ah(socs_pct: list[float], capacities_ah: list[float]) -> tuple[float, float]:
    """With no balancing, a pack is empty when its first cell is, and full when its first is."""
    cells = list(zip(socs_pct, capacities_ah, strict=True))
    held_ah = min(soc_pct * ah for soc_pct, ah in cells) / 100
    room_ah = min((100 - soc_pct) * ah for soc_pct, ah in cells) / 100
    return held_ah, room_ah
