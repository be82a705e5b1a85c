import os

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    from evencell.app import main

    main()
