import os

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    from evencell.programs import bench_board, live

    argument = None  # none at power-up; then what each program says to the other
    while True:
        argument = bench_board.main(live.main(argument))
