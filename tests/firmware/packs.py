"""Packs and readings that several tests give to the six cells of pico-dual-flyback-6s."""

UNEVEN_MV = [3650, 3700, 3700, 3700, 3700, 3750]  # far enough apart to start the balancer
# It may take 6 A and give 20 A, or for 10 s take 20 A and give 40 A.
PEAKY = {"pack": {"cell": "panasonic-18650pf", "nominal_ah": 6}}
COLD = {"cell_dc": [-50] * 4}  # bars only the charge
FLAT = {"cell_mv": [2950] * 6}  # bars only the discharge
