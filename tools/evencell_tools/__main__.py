from evencell_tools.cli import main

main()
